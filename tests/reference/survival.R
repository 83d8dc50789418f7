# Computes survival.json. Run it from the project's root, with R 4.2.2, survival 3.5-3, rms 6.5-0
# and riskRegression:
#   Rscript tests/reference/survival.R
suppressMessages({
  library(survival)
  library(rms)
  library(riskRegression)
})

lung <- read.csv("resample/datasets/lung.csv", stringsAsFactors = TRUE)
# The tests add the same three columns.
lung$months <- ceiling(lung$time / 90)
lung$share <- 0.5 + (seq_len(nrow(lung)) %% 7) / 4
lung$old <- as.integer(lung$age > 65)

validated <- function(text, seed, times, eval_time) {
  formula <- as.formula(text)
  fit <- coxph(formula, lung, x = TRUE)
  set.seed(seed)
  checked <- validate(cph(formula, lung, x = TRUE, y = TRUE), B = times)
  scores <- Score(list(fit), Surv(time, death) ~ 1, lung, times = eval_time, null.model = FALSE)
  list(
    formula = text, seed = seed, times = times, eval_time = eval_time,
    concordance_apparent = concordance(fit)$concordance,
    concordance_optimism = 0.5 + checked["Dxy", "index.corrected"] / 2,
    calibration_slope_optimism = checked["Slope", "index.corrected"],
    brier_apparent = scores$Brier$score$Brier,
    roc_auc_apparent = scores$AUC$score$AUC
  )
}

fitted <- function(text, eval_time, ties = "efron", weights = NULL) {
  lung$w <- if (is.null(weights)) 1 else lung[[weights]]
  fit <- coxph(as.formula(text), lung, ties = ties, weights = w, robust = FALSE, model = TRUE,
               control = coxph.control(eps = 1e-11))
  rows <- c(1, 6, 30)
  survival <- lapply(rows, function(row) {
    summary(survfit(fit, lung[row, ], se.fit = FALSE), times = eval_time)$surv
  })
  list(
    formula = text, ties = ties, weights = weights, eval_time = eval_time, rows = rows - 1,
    terms = I(sub("sexmale", "sex[T.male]", names(coef(fit)))),
    estimate = I(unname(coef(fit))), std_error = I(unname(sqrt(diag(fit$var)))),
    survival = survival, concordance = concordance(fit)$concordance
  )
}

full <- "Surv(time, death) ~ age + sex + ecog + weight_loss"
tied <- "Surv(months, death) ~ age + sex + ecog"
key <- list(
  validated = list(
    validated(full, 21, 200, c(200.5, 400.5)),
    validated("Surv(time, death) ~ sex + ecog", 5, 100, c(180, 310, 600))
  ),
  fitted = list(
    fitted(full, c(200.5, 400.5)),
    fitted(tied, c(1, 4)),
    fitted(tied, c(1, 4), ties = "breslow"),
    fitted(tied, c(1, 4), weights = "share"),
    fitted("Surv(time, death) ~ age + ecog + strata(sex)", c(100, 500)),
    fitted("Surv(months, death) ~ ecog + weight_loss + strata(sex, old)", c(2, 5), weights = "share"),
    fitted("Surv(time, death) ~ sex + offset(ecog / 2)", c(100, 500))
  )
)
jsonlite::write_json(key, "tests/reference/survival.json", auto_unbox = TRUE, digits = NA, null = "null")
