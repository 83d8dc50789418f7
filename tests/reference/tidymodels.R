# Writes tidymodels.json: the numbers of today's rsample, tune and yardstick. It also holds 60 rows
# of yardstick's table lung_surv (Posit Software, MIT licence), made from survival's lung data.
# Run it from the project's root, with R 4.5.3, rsample 1.3.2, tune 2.0.1, yardstick 1.3.2, glmnet:
#   Rscript tests/reference/tidymodels.R
suppressMessages(library(tidymodels))
example_data <- function(name) {
  read.csv(file.path("resample/datasets", paste0(name, ".csv")), stringsAsFactors = TRUE)
}
plain <- function(table) {
  table <- select(table, -any_of(c(".config", ".estimator")))
  as.list(setNames(table, sub("^\\.", "", names(table)))) |> lapply(I)
}
cats <- example_data("cats")
houses <- example_data("sacramento")[1:200, ]
wave <- example_data("wave")
penguins <- na.omit(example_data("penguins"))
key <- list(versions = sapply(c("base", "rsample", "tune", "yardstick"), \(p) format(packageVersion(p)), simplify = FALSE))

# yardstick. Predictions are rounded, so that they tie. The event is the first level.
set.seed(1)
n <- 60
y <- rpois(n, 6) + 1
three <- sample(c("a", "b", "c"), n, TRUE, c(0.5, 0.3, 0.2))
two <- ifelse(three == "a", "a", "b")
tenths <- t(sapply(three, \(k) rmultinom(1, 7, 1 + 1.2 * (c("a", "b", "c") == k)) + 1))
table <- tibble(
  y = y, pred = round(0.7 * y + 2 + rnorm(n)), two = factor(two), three = factor(three),
  pred_a = tenths[, 1] / 10, pred_b = tenths[, 2] / 10, pred_c = tenths[, 3] / 10,
  two_class = factor(ifelse(pred_a >= 0.4, "a", "b")),
  three_class = factor(c("a", "b", "c")[max.col(tenths, "first")]),
  counts = sample(4, n, TRUE), fractions = round(runif(n, 0.2, 3), 2)
)
key$table <- plain(table)
columns <- list(
  numeric = c("y", "pred"), two_class = c("two", "two_class"), three_class = c("three", "three_class"),
  two_prob = c("two", "pred_a"), three_prob = c("three", "pred_a", "pred_b", "pred_c")
)
scored <- function(.metrics, kinds, ...) {
  for (metric in .metrics) for (kind in kinds) {
    used <- columns[[kind]]
    estimate <- if (length(used) > 2) as.matrix(table[used[-1]]) else table[[used[2]]]
    score <- \(w) get(paste0(metric, "_vec"))(table[[used[1]]], estimate, case_weights = w, ...)
    # Without weights, with whole ones, with fractional ones, and with the rows repeated instead.
    rows <- rep(seq_len(n), table$counts)
    repeated <- if (is.matrix(estimate)) estimate[rows, ] else estimate[rows]
    values <- c(
      sapply(list(NULL, table$counts, table$fractions), \(w) tryCatch(score(w), error = \(e) NA)),
      get(paste0(metric, "_vec"))(table[[used[1]]][rows], repeated, ...)
    )
    case <- list(metric = metric, columns = used, options = list(...), values = values)
    key$metrics <<- c(key$metrics, list(case))
  }
}
rates <- c(
  "sens", "spec", "sensitivity", "specificity", "precision", "recall", "ppv", "npv", "f_meas",
  "bal_accuracy", "j_index"
)
areas <- c("roc_auc", "pr_auc", "average_precision")
scored(c("rmse", "mae", "rsq", "rsq_trad", "mape", "smape", "mase", "ccc", "huber_loss", "poisson_log_loss"), "numeric")
scored("ccc", "numeric", bias = TRUE)
scored("huber_loss", "numeric", delta = 2)
scored("mase", "numeric", m = 3)
scored("mase", "numeric", mae_train = 1.5)
scored(c("accuracy", "kap", "mcc", rates), c("two_class", "three_class"))
for (how in c("macro", "macro_weighted", "micro")) scored(rates, c("two_class", "three_class"), estimator = how)
scored(rates, "two_class", estimator = "binary")
for (how in c("linear", "quadratic")) scored("kap", "three_class", weighting = how)
scored("f_meas", c("two_class", "three_class"), beta = 2)
scored(c("ppv", "npv"), "two_class", prevalence = 0.1)
scored(c(areas, "brier_class", "mn_log_loss"), c("two_prob", "three_prob"))
scored(areas, "two_prob", estimator = "binary")
for (how in c("macro", "macro_weighted")) scored(areas, "three_prob", estimator = how)
scored("roc_auc", "three_prob", estimator = "hand_till")
scored("mn_log_loss", c("two_prob", "three_prob"), sum = TRUE)

lung <- mutate(lung_surv[round(seq(1, 228, length.out = n)), ], counts = table$counts)
key$lung_surv <- lung |>
  mutate(time = surv_obj[, "time"], status = surv_obj[, "status"]) |>
  select(time, status, counts, .pred_time, .pred) |>
  unnest(.pred) |>
  select(time, status, counts, .pred_time, .eval_time, .pred_survival, .weight_censored) |>
  plain()
survival_scores <- function(...) {
  plain(bind_rows(
    brier_survival(lung, surv_obj, .pred, ...), roc_auc_survival(lung, surv_obj, .pred, ...),
    brier_survival_integrated(lung, surv_obj, .pred, ...), concordance_survival(lung, surv_obj, .pred_time, ...)
  ))
}
key$survival <- list(plain = survival_scores(), weighted = survival_scores(case_weights = counts))

# tune.
keep <- control_resamples(save_pred = TRUE)
drawn <- function(seed, scheme, ...) {
  set.seed(seed)
  scheme(...)
}
summary_of <- function(results, seed) {
  force(results)
  set.seed(seed)
  intervals <- suppressWarnings(int_pctl(results, times = 12, alpha = 0.1))
  list(metrics = plain(collect_metrics(results)), intervals = plain(intervals))
}
resampled <- function(model, formula, resamples, ...) {
  summary_of(fit_resamples(workflow(formula, model), resamples, control = keep, ...), 2)
}
price <- price ~ sqft + beds
key$fit_resamples <- list(
  folds = resampled(linear_reg(), price, drawn(1, vfold_cv, houses, 5, strata = price)),
  repeats = resampled(linear_reg(), price, drawn(1, vfold_cv, houses, 3, repeats = 2)),
  monte_carlo = resampled(linear_reg(), price, drawn(1, mc_cv, houses, times = 3)),
  classes = resampled(logistic_reg(), Sex ~ Bwt + Hwt, drawn(1, bootstraps, cats, 6)),
  votes = resampled(logistic_reg(), Sex ~ Bwt + Hwt, drawn(1, bootstraps, cats, 6), metrics = metric_set(accuracy, kap)),
  many_classes = resampled(
    set_engine(multinom_reg(penalty = 0), "nnet", maxit = 5000, reltol = 1e-15),
    species ~ bill_depth_mm + bill_length_mm, drawn(1, vfold_cv, penguins, 3)
  )
)
for (kind in c("frequency", "importance")) {
  weighted <- mutate(houses, w = get(paste0(kind, "_weights"))(as.integer(ceiling(baths))))
  flow <- add_case_weights(workflow(price, linear_reg()), w)
  key$fit_resamples[[kind]] <- summary_of(fit_resamples(flow, drawn(1, vfold_cv, weighted, 5), control = keep), 2)
}

final <- last_fit(workflow(price, linear_reg()), drawn(1, initial_split, houses, strata = price))
key$last_fit <- c(summary_of(final, 2), list(predictions = plain(collect_predictions(final)[c(".row", ".pred")])))

curve <- workflow(step_poly(recipe(y ~ x, wave), x, degree = tune()), linear_reg())
folds <- drawn(1, vfold_cv, wave, 5)
tuned <- tune_grid(curve, folds, grid = tibble(degree = c(5, 1, 3, 8, 2, 4)), control = keep)
key$tune_grid <- c(summary_of(tuned, 2), list(
  show_best = plain(show_best(tuned, metric = "rsq", n = 3)),
  best = select_best(tuned, metric = "rmse")$degree,
  one_std_err = select_by_one_std_err(tuned, degree, metric = "rmse")$degree,
  one_std_err_descending = select_by_one_std_err(tuned, desc(degree), metric = "rsq")$degree,
  pct_loss = sapply(c(1, 10, 40), \(limit) select_by_pct_loss(tuned, degree, metric = "rmse", limit = limit)$degree)
))
# With more than ten candidates, tune's bootstraps are no longer stratified by candidate.
for (size in c(2, 4)) {
  surface <- recipe(price ~ sqft + latitude, houses) |>
    step_poly(sqft, degree = tune("size")) |>
    step_poly(latitude, degree = tune("north"))
  grid <- expand_grid(size = seq_len(size), north = 3:1)
  tuned <- tune_grid(workflow(surface, linear_reg()), drawn(1, vfold_cv, houses, 3), grid = grid, metrics = metric_set(rmse), control = keep)
  key$two_parameters[[as.character(size)]] <- summary_of(tuned, 2)
}
key$grid_regular <- plain(grid_regular(tree_depth(c(1, 9)), mixture(), levels = c(3, 5)))

# A recipe's step draws its id.
set.seed(1)
steps <- step_log(recipe(Hwt ~ Bwt, cats), Bwt)
key$after_a_step <- complement(vfold_cv(cats)$splits[[1]]) - 1

jsonlite::write_json(key, "tests/reference/tidymodels.json", digits = I(12), auto_unbox = TRUE, na = "null")
