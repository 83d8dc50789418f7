# Writes workboots_method.json: the method of workboots, written out in R from its description, for
# more data and models than workboots.json has. That key came from workboots 0.2.1 itself, and
# this script first checks itself against it.
# Run it from the project's root, with R 4.5.3 and rsample 1.3.2:
#   Rscript tests/reference/workboots_method.R
library(rsample)
example_data <- function(name) {
  read.csv(file.path("resample/datasets", paste0(name, ".csv")), stringsAsFactors = TRUE, na.strings = c("", "NA"))
}
rms <- function(x) sqrt(mean(x^2))
ends <- function(draws) unname(apply(draws, 1, quantile, c(0.025, 0.5, 0.975), na.rm = TRUE))

noise_sd <- function(y, fitted, inside, outside) {
  errors <- y - fitted
  gamma <- rms(outer(unique(y[inside]), unique(fitted[inside]), "-"))
  rate <- (rms(errors[outside]) - rms(errors[inside])) / (gamma - rms(errors[inside]))
  share <- length(outside) / length(inside)
  w <- (1 - share) / (1 - share * rate)
  w * sd(errors[outside]) + (1 - w) * sd(errors[inside])
}

intervals <- function(formula, train, new, seed, times, family = gaussian, noise = TRUE, ...) {
  y <- eval(formula[[2]], train)
  set.seed(seed)
  ends(sapply(bootstraps(train, times, ...)$splits, function(split) {
    model <- glm(formula, family, analysis(split), control = list(epsilon = 1e-13))
    pred <- predict(model, new, type = "response")
    if (!noise) return(pred)
    # Rounded, so that rows with the same predictors tie whatever the BLAS.
    fitted <- signif(predict(model, train, type = "response"), 13)
    pred + rnorm(nrow(new), 0, noise_sd(y, fitted, split$in_id, complement(split)))
  }))
}

importances <- function(formula, train, seed, times, family = gaussian) {
  set.seed(seed)
  ends(sapply(bootstraps(train, times)$splits, function(split) {
    coef(summary(glm(formula, family, analysis(split), control = list(epsilon = 1e-13))))[-1, 3]
  }))
}

houses <- example_data("sacramento")
cats <- example_data("cats")
penguins <- example_data("penguins")
real <- jsonlite::read_json("tests/reference/workboots.json", simplifyVector = TRUE)
own <- list(price ~ sqft + beds + baths, houses[1:400, ], seed = 555, times = 100)
stopifnot(
  all.equal(do.call(intervals, c(own, list(new = houses[401:406, ])))[1, ], real$pred_lower, 1e-9),
  all.equal(do.call(importances, own)[1, ], real$importance_lower, 1e-9)
)

gappy <- transform(cats[c(1, 50, 100, 140), ], Bwt = replace(Bwt, 2, NA))
key <- list(
  factor = intervals(Hwt ~ Bwt * Sex, cats, gappy, 1, 60),
  next_uniform = runif(1),
  strata = intervals(log10(price) ~ log10(sqft) + type, houses, houses[1:4, ], 2, 60, strata = "type", pool = 0),
  weak = intervals(beds ~ latitude, houses[1:40, ], houses[41:44, ], 3, 60),
  poisson = intervals(beds ~ sqft, houses[1:100, ], houses[101:104, ], 4, 60, poisson),
  confidence = intervals(Hwt ~ Bwt, cats, cats[c(1, 140), ], 5, 60, noise = FALSE),
  terms = importances(body_mass_g ~ species + log(bill_length_mm) + sex, penguins, 6, 60),
  logistic = importances(Sex ~ Bwt + Hwt, cats, 7, 60, binomial)
)
jsonlite::write_json(key, "tests/reference/workboots_method.json", digits = NA, auto_unbox = TRUE, na = "null")
