# Makes rms_indexes.json, from the project's root: Rscript tests/reference/rms_indexes.R
suppressMessages({
  library(rms)
  library(survival)
})
cats <- read.csv("resample/datasets/cats.csv")
lung <- read.csv("resample/datasets/lung.csv")
by_index <- function(table, column) as.list(table[, column])
both <- function(table) {
  list(apparent = by_index(table, "index.orig"), corrected = by_index(table, "index.corrected"))
}

logistic <- lrm(Sex ~ Bwt + Hwt, cats, x = TRUE, y = TRUE)
set.seed(1)
validate_lrm <- both(validate(logistic, B = 40))
set.seed(1)
curve <- unclass(calibrate(logistic, B = 200, predy = c(0.3, 0.5, 0.9)))

linear <- ols(Hwt ~ Bwt + Sex, cats, x = TRUE, y = TRUE)
set.seed(2)
validate_ols <- both(validate(linear, B = 40))

cox <- cph(Surv(time, death) ~ age + sex + ecog, lung, x = TRUE, y = TRUE, eps = 1e-7)
set.seed(3)
validate_cph <- both(validate(cox, B = 40))

# Every other cat is predicted by a model of the rest.
odd <- seq(1, nrow(cats), 2)
risks <- predict(glm(Sex == "M" ~ Hwt, binomial, cats[odd, ]), cats[-odd, ], type = "response")
val_prob <- as.list(val.prob(risks, as.numeric(cats$Sex[-odd] == "M"), pl = FALSE))

jsonlite::write_json(
  list(
    validate_lrm = validate_lrm,
    validate_ols = validate_ols,
    validate_cph = validate_cph,
    val_prob = val_prob[c("Dxy", "R2", "D", "U", "Q", "Emax", "Eavg")],
    calibrate = list(
      apparent = curve[, "calibrated.orig"],
      corrected = curve[, "calibrated.corrected"],
      n = curve[, "n"]
    )
  ),
  "tests/reference/rms_indexes.json",
  auto_unbox = TRUE, digits = 12, pretty = TRUE
)
