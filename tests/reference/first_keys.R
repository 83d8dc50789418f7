# Recomputes the answers in stream.json, splits.json, errors.json, intervals.json, spline.json and
# fatcats_state.json, from the settings that each file holds. To add a case, add its settings.
# Run it from the project's root, with R 4.2.2, rsample 1.1.1, rms 6.5-0 and ipred 0.9-13:
#   Rscript tests/reference/first_keys.R
suppressMessages({
  library(rsample)
  library(rms)
  library(splines)
})

remake <- function(name, answer) {
  path <- file.path("tests/reference", paste0(name, ".json"))
  key <- answer(jsonlite::read_json(path))
  jsonlite::write_json(key, path, auto_unbox = TRUE, digits = NA, null = "null")
}

example_data <- function(file) {
  data <- read.csv(file.path("resample/datasets", file), stringsAsFactors = TRUE)
  if ("date" %in% names(data)) data$date <- as.Date(data$date)
  data
}

remake("stream", function(cases) lapply(cases, function(case) {
  suppressWarnings(set.seed(case$seed, sample.kind = tools::toTitleCase(case$sample_kind)))
  case$calls <- lapply(case$calls, function(call) {
    call$expect <- I(switch(call$call,
      uniform = runif(call$size),
      normal = rnorm(call$size),
      sample = sample.int(call$n, call$size, call$replace) - 1
    ))
    call
  })
  case
}))
RNGkind(sample.kind = "Rejection")

remake("splits", function(cases) lapply(cases, function(case) {
  if (!is.null(case$seed)) set.seed(case$seed)
  made <- suppressWarnings(do.call(case$fn, c(list(example_data(case$data)), case$args)))
  splits <- if (inherits(made, "rsplit")) list(made) else unname(made$splits)
  for (id in intersect(c("id", "id2"), names(case))) case[[id]] <- I(made[[id]])
  case$in_id <- lapply(splits, function(split) I(split$in_id - 1))
  case$out_id <- lapply(splits, function(split) I(complement(split) - 1))
  case
}))

remake("errors", function(key) {
  by_ipred <- function(case, estimator, ...) {
    set.seed(case$seed)
    settings <- ipred::control.errorest(nboot = case$times)
    data <- example_data(case$data)
    formula <- as.formula(case$formula)
    ipred::errorest(formula, data, estimator = estimator, est.para = settings, ...)$error
  }
  by_rms <- function(case, fitter) {
    fit <- fitter(as.formula(case$formula), data = example_data(case$data), x = TRUE, y = TRUE)
    set.seed(case$seed)
    validate(fit, B = case$times)
  }

  case <- key$regression
  indexes <- by_rms(case, ols)
  key$regression <- modifyList(case, list(
    rmse_oob = by_ipred(case, "boot", model = lm),
    mse_apparent = indexes["MSE", "index.orig"],
    mse_optimism = indexes["MSE", "index.corrected"],
    rsq_trad_optimism = indexes["R-square", "index.corrected"]
  ))

  case <- key$classification
  indexes <- by_rms(case, lrm)
  logistic <- function(formula, data) glm(formula, binomial, data)
  likelier_class <- function(object, newdata) {
    classes <- levels(object$model[[1]])
    factor(classes[1 + (predict(object, newdata) > 0)], classes)
  }
  accuracy <- function(estimator) {
    1 - by_ipred(case, estimator, model = logistic, predict = likelier_class)
  }
  key$classification <- modifyList(case, list(
    accuracy_oob = accuracy("boot"),
    accuracy_632plus = accuracy("632plus"),
    roc_auc_apparent = (1 + indexes["Dxy", "index.orig"]) / 2,
    roc_auc_optimism = (1 + indexes["Dxy", "index.corrected"]) / 2,
    brier_optimism = indexes["B", "index.corrected"],
    calibration_slope_optimism = indexes["Slope", "index.corrected"]
  ))
  key
})

remake("intervals", function(key) {
  coefficients <- function(split, ...) {
    table <- coef(summary(lm(key$formula, analysis(split))))
    tibble::tibble(term = rownames(table), estimate = table[, 1], std.error = table[, 2])
  }
  set.seed(key$seed)
  boots <- bootstraps(example_data(key$data), key$times, apparent = TRUE)
  boots$fits <- lapply(boots$splits, coefficients)
  whole <- unname(boots$fits[[key$times + 1]]$estimate)
  draws <- unname(sapply(boots$fits[seq_len(key$times)], `[[`, "estimate"))
  spread <- apply(draws, 1, sd)
  reach <- qnorm(1 - key$alpha / 2) * spread
  ends <- function(table) list(lower = unname(table$.lower), upper = unname(table$.upper))
  percentile <- ends(int_pctl(boots, fits, key$alpha))
  key$estimate <- whole
  key$std_error <- spread
  key$int_pctl <- percentile
  key$int_t <- ends(int_t(boots, fits, key$alpha))
  key$int_bca <- ends(int_bca(boots, fits, key$alpha, .fn = coefficients))
  key$int_basic <- list(lower = 2 * whole - percentile$upper, upper = 2 * whole - percentile$lower)
  key$int_normal <- list(lower = whole - reach, upper = whole + reach)
  key
})

remake("spline", function(key) {
  set.seed(key$seed)
  key$rmse <- sapply(bootstraps(example_data(key$data), key$times)$splits, function(split) {
    held_out <- assessment(split)
    predicted <- suppressWarnings(predict(lm(key$formula, analysis(split)), held_out))
    sqrt(mean((held_out$y - predicted)^2))
  })
  key
})

# The Stat 406 slides set one seed, and have used this many uniforms when they reach the cats.
remake("fatcats_state", function(key) {
  set.seed(406406406)
  runif(1694321)
  list(random_seed = .Random.seed)
})
