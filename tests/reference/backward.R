# Writes backward.json: the terms that R's `step` keeps, in the whole data and in each of rsample's
# bootstraps. Run it from the project's root, with R 4.2.2, rsample 1.1.1 and survival 3.5-3:
#   Rscript tests/reference/backward.R
library(rsample)
library(survival)

quoted <- function(name) gsub("log(", "np.log(", name, fixed = TRUE)

case <- function(name, data, formula, model, seed, times = 12, weights = NULL, rule = "aic") {
  whole <- na.omit(read.csv(sprintf("resample/datasets/%s.csv", data), na.strings = c("", "NA")))
  fit <- function(rows) {
    drawn <<- whole[rows, ]
    f <- as.formula(formula, env = globalenv())
    w <- if (is.null(weights)) NULL else as.name(weights)
    full <- eval(switch(model,
      linear = bquote(lm(.(f), drawn, weights = .(w))),
      logistic = bquote(glm(.(f), binomial, drawn, weights = .(w))),
      poisson = bquote(glm(.(f), poisson, drawn)),
      gamma = bquote(glm(.(f), Gamma("log"), drawn)),
      cox = bquote(coxph(.(f), drawn))
    ), globalenv())
    strata <- grep("strata", labels(terms(f)), value = TRUE)
    scope <- list(lower = reformulate(c("1", strata)))
    k <- if (rule == "bic") log(nobs(full)) else 2
    step(full, scope, direction = "backward", trace = 0, k = k)
  }
  kept <- function(model) {
    # The factors of an interaction are sorted, since R reorders them as terms go.
    parts <- strsplit(grep("strata", labels(terms(model)), value = TRUE, invert = TRUE), ":")
    I(vapply(parts, function(p) quoted(paste(sort(p, method = "radix"), collapse = ":")), ""))
  }
  set.seed(seed)
  boots <- bootstraps(whole, times)
  selected <- fit(seq_len(nrow(whole)))
  kind <- if (model == "cox") "lp" else "response"
  reference <- if (model == "cox") list(reference = "sample") else list()
  fitted <- do.call(predict, c(list(selected, head(whole), type = kind), reference))
  list(
    name = name, data = data, formula = quoted(sub("factor\\((.*)\\) ~", "\\1 ~", formula)),
    model = model, weights = weights, rule = rule, seed = seed, times = times,
    whole_data = kept(selected), first_predictions = unname(fitted),
    resamples = lapply(unname(boots$splits), function(split) kept(fit(split$in_id)))
  )
}

leaving <- paste(
  "factor(Attrition) ~ Age + MonthlyIncome + OverTime + DistanceFromHome + JobSatisfaction +",
  "YearsAtCompany + NumCompaniesWorked"
)
cases <- list(
  case("logistic", "attrition", leaving, "logistic", 22, times = 50),
  case("logistic by BIC", "attrition", leaving, "logistic", 1, rule = "bic"),
  case("interactions", "penguins",
    "body_mass_g ~ (species + sex + bill_depth_mm)^2 + island + bill_length_mm", "linear", 2),
  case("aliased", "penguins",
    "bill_depth_mm ~ species * island + sex + I(2 * body_mass_g) + body_mass_g", "linear", 3),
  case("weights", "sacramento",
    "log(price) ~ log(sqft) + baths + type * latitude + longitude", "linear", 4, weights = "beds"),
  case("offset", "sacramento",
    "beds ~ baths + type + latitude + log(price) + offset(log(sqft))", "poisson", 5),
  case("gamma", "sacramento", "price ~ log(sqft) + beds + baths + type + latitude", "gamma", 6),
  case("cox", "lung", "Surv(time, death) ~ age * sex + ecog + weight_loss", "cox", 7),
  case("cox by BIC", "lung", "Surv(time, death) ~ age + sex + ecog + weight_loss", "cox", 8,
    rule = "bic"),
  case("strata", "lung", "Surv(time, death) ~ age + ecog * weight_loss + strata(sex)", "cox", 9)
)
jsonlite::write_json(cases, "tests/reference/backward.json", auto_unbox = TRUE, digits = 12, null = "null")
