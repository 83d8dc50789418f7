# Remakes lasso.json with glmnet. Run it from the project's root: Rscript tests/reference/lasso.R
suppressMessages(library(glmnet))

houses <- "price ~ sqft + beds + baths + latitude + longitude"
staff <- "Attrition ~ Age + MonthlyIncome + OverTime + DistanceFromHome + YearsAtCompany"

key <- function(data, formula, family, penalty, mixture = 1, weights = NULL) {
  frame <- read.csv(file.path("resample/datasets", paste0(data, ".csv")), stringsAsFactors = TRUE)
  rows <- model.frame(as.formula(formula), frame)
  x <- model.matrix(as.formula(formula), rows)
  intercept <- colnames(x)[1] == "(Intercept)"
  fit <- glmnet(
    if (intercept) x[, -1] else x, model.response(rows), family,
    weights = if (!is.null(weights)) frame[[weights]], offset = model.offset(rows),
    alpha = mixture, lambda = penalty, intercept = intercept, thresh = 1e-20, maxit = 1e6
  )
  estimate <- t(as.matrix(coef(fit)))[, c(intercept, rep(TRUE, ncol(x) - intercept))]
  list(
    data = data, formula = formula, penalty = penalty, mixture = mixture, weights = weights,
    terms = colnames(x), estimate = unname(estimate)
  )
}

keys <- list(
  key("sacramento", houses, "gaussian", c(30000, 8000, 500)),
  key("sacramento", houses, "gaussian", c(30000, 500), mixture = 0.4, weights = "beds"),
  key("sacramento", houses, "gaussian", c(30000, 500), mixture = 0),
  key("sacramento", "price ~ 0 + sqft + beds + baths", "gaussian", c(30000, 500), mixture = 0.5),
  key("sacramento", "baths ~ sqft + price + offset(beds)", "gaussian", c(0.1, 0.01), mixture = 0.5),
  key("attrition", staff, "binomial", c(0.05, 0.02, 0.002)),
  key("attrition", staff, "binomial", c(0.05, 0.002), mixture = 0.3, weights = "Age"),
  key("attrition", "Attrition ~ Age + OverTime + offset(Age / 50 - 1)", "binomial", c(0.05, 0.002))
)
jsonlite::write_json(keys, "tests/reference/lasso.json", digits = 12, auto_unbox = TRUE, null = "null")
