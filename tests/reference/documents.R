# Writes documents.json: R's numbers for the published analyses that tests/documents/ ports. Each
# follows its document's steps on data that the package ships. The key also holds five small data
# sets of the package boot, by Angelo Canty and Brian Ripley (licence: unlimited), which go with
# Davison and Hinkley (1997), "Bootstrap Methods and Their Application".
# Run it from the project's root, with R 4.2.2, rsample 1.1.1, recipes 1.0.4, rms 6.5-0 and pROC:
#   Rscript tests/reference/documents.R
suppressMessages({
  library(rms)
  library(rsample)
  library(recipes)
  library(splines)
  library(survival)
})

example_data <- function(name) {
  read.csv(file.path("resample/datasets", paste0(name, ".csv")), stringsAsFactors = TRUE)
}
ames <- example_data("ames")
attrition <- example_data("attrition")
cats <- example_data("cats")
lung <- example_data("lung")
chicago <- transform(example_data("chicago"), date = as.Date(as.character(date)))

each <- function(resamples, f) unname(sapply(resamples$splits, function(s) f(analysis(s), assessment(s))))
rmse <- function(truth, pred) sqrt(mean((truth - pred)^2))
auc <- function(truth, pred) as.numeric(pROC::auc(truth, pred, direction = "<", quiet = TRUE))
ends <- function(table) list(lower = I(unname(table$.lower)), upper = I(unname(table$.upper)))
logistic <- function(formula, train, test) predict(glm(formula, binomial, train), test, type = "response")
key <- list()

# rsample ------------------------------------------------------------------------------------------

# A split's sizes, and a sum that changes with any of its 0-based analysis rows or their order.
digest <- function(made) {
  last <- if (inherits(made, "rsplit")) made else made$splits[[nrow(made)]]
  c(length(last$in_id), length(complement(last)), sum((last$in_id - 1) * seq_along(last$in_id)))
}
set.seed(8584)
key$introduction <- digest(bootstraps(cats, times = 3))

set.seed(123)
key$patterns <- lapply(list(
  initial_split(ames, prop = 0.8),
  vfold_cv(ames, v = 2, repeats = 2),
  mc_cv(ames, prop = 0.8, times = 2),
  bootstraps(ames, times = 2),
  vfold_cv(ames, v = 2, strata = Sale_Price),
  group_initial_split(ames, Neighborhood),
  initial_time_split(chicago),
  sliding_window(chicago),
  sliding_index(chicago, date, lookback = 6, assess_stop = 7),
  sliding_period(chicago, date, "mweek"),
  rolling_origin(chicago)
), digest)

leaving <- Attrition ~ JobSatisfaction + OverTime + MonthlyIncome
set.seed(4622)
key$rsets$accuracy <- each(vfold_cv(attrition, repeats = 10), function(train, test) {
  mean((logistic(leaving, train, test) > 0.5) == (test$Attrition == "Yes"))
})
set.seed(353)
gaps <- each(bootstraps(attrition, 1000), function(d, ...) diff(tapply(d$MonthlyIncome, d$OverTime, median)))
key$rsets$gap <- unname(quantile(gaps, c(0.025, 0.975)))

with_tables <- function(boots, f) dplyr::mutate(boots, tables = lapply(splits, f))
coefficient_table <- function(model) {
  found <- coef(summary(model))
  tibble::tibble(term = rownames(found), estimate = found[, 1], std.error = found[, 2])
}
fold_increase <- function(split, ...) {
  tenths <- quantile(analysis(split)$Hwt, c(0.1, 0.9), names = FALSE)
  tibble::tibble(term = "fold", estimate = tenths[2] / tenths[1])
}
set.seed(462)
key$intervals$fold <- ends(int_pctl(with_tables(bootstraps(cats, 1000), fold_increase), tables))
set.seed(29832)
key$intervals$slopes <- ends(int_t(with_tables(bootstraps(cats, 1001, apparent = TRUE), function(split) {
  coefficient_table(glm(Sex ~ Bwt + Hwt, binomial, analysis(split), epsilon = 1e-14))[-1, ]
}), tables))

logged <- transform(ames, Sale_Price = log10(Sale_Price))
recipe_rmse <- function(steps) function(train, test) {
  learned <- prep(steps, train)
  rmse(test$Sale_Price, predict(lm(Sale_Price ~ ., bake(learned, NULL)), bake(learned, test)))
}
set.seed(7712)
key$recipes <- each(bootstraps(logged, 5), recipe_rmse(
  recipe(Sale_Price ~ Neighborhood + Bldg_Type + Year_Built + Lot_Area, logged) |>
    step_other(Neighborhood, Bldg_Type, threshold = 0.05) |>
    step_BoxCox(Lot_Area)
))

set.seed(9666)
halves <- mc_cv(lung, strata = death, times = 20)
key$survival <- lapply(c(full = "ecog + age + sex", no_ecog = "age + sex"), function(terms) {
  each(halves, function(train, test) {
    risk <- predict(coxph(as.formula(paste("Surv(time, death) ~", terms)), train), test)
    concordance(Surv(test$time, test$death) ~ risk, reverse = TRUE)$concordance
  })
})

key$time_series <- each(rolling_origin(chicago, 120, 12, cumulative = FALSE, skip = 11), function(train, test) {
  model <- ar.ols(train$ridership, aic = FALSE, order.max = 7, demean = FALSE, intercept = TRUE)
  100 * mean(abs(1 - predict(model, train$ridership, n.ahead = 12)$pred / test$ridership))
})

# workboots ----------------------------------------------------------------------------------------

set.seed(918)
split <- initial_split(logged)
line <- lm(Sale_Price ~ log10(First_Flr_SF), training(split)[1:400, ])
key$linear_intervals <- as.data.frame(predict(line, testing(split)[1:20, ], interval = "prediction"))

# tidymodels.org -----------------------------------------------------------------------------------

set.seed(27)
key$tidy_regression <- ends(int_pctl(with_tables(bootstraps(cats, 1000), function(split) {
  coefficient_table(nls(Hwt ~ a * Bwt^b, analysis(split), list(a = 4, b = 1)))
}), tables))

set.seed(1)
nested <- nested_cv(example_data("wave"), vfold_cv(v = 4), bootstraps(times = 5))
spline_rmse <- function(df) function(train, test) rmse(test$y, predict(lm(y ~ ns(x, df), train), test))
chosen <- sapply(nested$inner_resamples, function(inner) {
  which.min(sapply(1:8, function(df) mean(each(inner, spline_rmse(df)))))
})
key$nested <- list(df = unname(chosen), rmse = unname(mapply(
  function(s, df) spline_rmse(df)(analysis(s), assessment(s)), nested$splits, chosen
)))

set.seed(123)
split <- initial_split(attrition, strata = Attrition)
set.seed(345)
folds <- vfold_cv(training(split))
held_out <- logistic(Attrition ~ ., training(split), testing(split))
curve <- pROC::roc(testing(split)$Attrition, held_out, direction = "<", quiet = TRUE)
key$evaluate <- list(
  folds = each(folds, function(train, test) auc(test$Attrition, logistic(Attrition ~ ., train, test))),
  auc = as.numeric(curve$auc),
  accuracy = mean((held_out > 0.5) == (testing(split)$Attrition == "Yes")),
  specificity_at_half = max(curve$specificities[curve$sensitivities >= 0.5])
)

design <- function(d) model.matrix(Attrition ~ ., d)[, -1]
key$tune <- sapply(10^(-4:-2), function(penalty) mean(each(folds, function(train, test) {
  model <- glmnet::glmnet(design(train), train$Attrition, "binomial", lambda = penalty, thresh = 1e-14)
  auc(test$Attrition, drop(predict(model, design(test))))
})))

set.seed(2)
split <- initial_split(cats)
line <- lm(Hwt ~ Bwt, training(split))
key$conformal <- list(
  pred = unname(predict(line, data.frame(Bwt = 3))),
  residuals = unname(sort(testing(split)$Hwt - predict(line, testing(split))))
)

set.seed(991)
first <- mc_cv(logged, 0.6, 1)$splits[[1]]
second <- mc_cv(assessment(first), 0.2 / (1 - 0.6), 1)$splits[[1]]
errors <- function(df, rows) rows$Sale_Price - predict(lm(Sale_Price ~ ns(Gr_Liv_Area, df), analysis(first)), rows)
key$metric_intervals$validation <- sapply(1:4, function(df) sqrt(mean(errors(df, analysis(second))^2)))
tested <- errors(4, assessment(second))
key$metric_intervals$test <- quantile(replicate(20000, sqrt(mean(sample(tested, replace = TRUE)^2))), c(0.05, 0.95), names = FALSE)

numbers <- Attrition ~ Age + MonthlyIncome + YearsAtCompany + DistanceFromHome
set.seed(8928)
folds <- vfold_cv(attrition, v = 5, strata = Attrition)
key$calibration <- each(folds, function(train, test) {
  risk <- predict(e1071::naiveBayes(numbers, train), test, type = "raw")[, "Yes"]
  mean((risk - (test$Attrition == "Yes"))^2)
})
key$subsampling <- each(folds, function(train, test) {
  called <- predict(MASS::qda(numbers, train, prior = c(0.5, 0.5)), test)$class
  sum(tapply(called == test$Attrition, test$Attrition, mean)) - 1
})

# Tidy Modeling with R -----------------------------------------------------------------------------

set.seed(502)
split <- initial_split(logged, prop = 0.8, strata = Sale_Price)
set.seed(1001)
folds <- vfold_cv(training(split))
basic <- recipe(Sale_Price ~ Neighborhood + Gr_Liv_Area + Year_Built + Bldg_Type + Lot_Area, logged) |>
  step_log(Gr_Liv_Area, Lot_Area, base = 10) |>
  step_other(Neighborhood, threshold = 0.01) |>
  step_dummy(all_nominal_predictors())
interact <- step_interact(basic, ~ Gr_Liv_Area:starts_with("Bldg_Type_"))
with_splines <- function(df) step_ns(interact, Year_Built, Lot_Area, deg_free = df)
key$ames <- lapply(
  list(basic = basic, interact = interact, splines = with_splines(6)),
  function(steps) each(folds, recipe_rmse(steps))
)
key$ames_grid <- sapply(1:8, function(df) mean(each(folds, recipe_rmse(with_splines(df)))))
key$ames_test <- sapply(1:8, function(df) recipe_rmse(with_splines(df))(training(split), testing(split)))

# rms ----------------------------------------------------------------------------------------------

corrected <- function(fit, ...) {
  set.seed(1)
  as.list(validate(fit, B = 40, ...)[, "index.corrected"])
}
key$ols <- corrected(ols(Hwt ~ rcs(Bwt, c(2.1, 2.5, 3, 3.5)) + Sex, cats, x = TRUE, y = TRUE))
key$lrm <- corrected(lrm(
  Attrition ~ OverTime * rcs(Age, c(25, 35, 50)) + pol(YearsAtCompany, 2), attrition,
  x = TRUE, y = TRUE, eps = 1e-9
))
key$cph <- corrected(cph(Surv(time, death) ~ age + sex + ecog, lung, x = TRUE, y = TRUE, eps = 1e-8))
set.seed(1)
curve <- calibrate(lrm(Sex ~ Bwt + Hwt, cats, x = TRUE, y = TRUE), B = 200, predy = c(0.3, 0.6, 0.9))
key$calibrate <- unname(curve[, "calibrated.corrected"])

selected <- function(d) stats::step(lm(Hwt ~ Bwt + I(Bwt^2) + Sex, d), trace = 0)
mse <- function(model, d) mean((d$Hwt - predict(model, d))^2)
set.seed(1)
key$backward <- mse(selected(cats), cats) + mean(each(bootstraps(cats, 40), function(train, ...) {
  model <- stats::step(lm(Hwt ~ Bwt + I(Bwt^2) + Sex, train), trace = 0)
  mse(model, cats) - mse(model, train)
}))

# boot ---------------------------------------------------------------------------------------------

key$data <- list(
  city = boot::city, gravity = boot::gravity, aircondit = boot::aircondit,
  nuclear = boot::nuclear, aml = boot::aml
)
set.seed(1)
made <- boot::boot(boot::city, function(d, i) sum(d$x[i]) / sum(d$u[i]), R = 1000)
key$city <- list(sd = sd(made$t), normal = boot::boot.ci(made, type = "norm")$normal[2:3])

last_two <- droplevels(subset(boot::gravity, series %in% 7:8))
set.seed(1)
made <- boot::boot(last_two, function(d, i) diff(tapply(d$g[i], d$series[i], mean)), 200, strata = last_two$series)
key$gravity <- sd(made$t)

cost <- log(cost) ~ date + log(cap) + ne + ct + log(cum.n) + pt
model <- lm(cost, boot::nuclear)
pool <- scale(resid(model) / sqrt(1 - hatvalues(model)), scale = FALSE)
set.seed(1)
made <- boot::boot(boot::nuclear, function(d) coef(lm(cost, d)), 200, sim = "parametric", ran.gen = function(d, ...) {
  transform(d, cost = exp(fitted(model) + sample(pool, replace = TRUE)))
})
key$nuclear <- apply(made$t, 2, sd)

set.seed(1)
made <- boot::tsboot(chicago$temp, mean, 100, sim = "model", ran.gen = function(x, n, ...) {
  model <- lm(x[-1] ~ x[-n])
  shocks <- coef(model)[1] + sample(resid(model), n, replace = TRUE)
  as.numeric(stats::filter(shocks, coef(model)[2], "recursive", init = x[1]))
})
key$tsboot$model <- sd(made$t)
key$tsboot$blocks <- sd(boot::tsboot(chicago$temp, mean, 20000, l = 20, sim = "fixed")$t)

alive_at_20 <- function(d) summary(survfit(Surv(time, cens) ~ 1, d), times = 20, extend = TRUE)$surv
set.seed(1)
key$censboot$cases <- sd(boot::censboot(boot::aml, alive_at_20, 100, strata = boot::aml$group)$t)
key$censboot$model <- sd(boot::censboot(
  boot::aml, alive_at_20, 5000, sim = "cond",
  F.surv = survfit(Surv(time, cens) ~ 1, boot::aml),
  G.surv = survfit(Surv(time - 0.001 * cens, 1 - cens) ~ 1, boot::aml)
)$t)

jsonlite::write_json(key, "tests/reference/documents.json", auto_unbox = TRUE, digits = 12, dataframe = "columns")
