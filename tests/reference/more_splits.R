# Writes more_splits.json: the rows that rsample draws, 0-based, for schemes and for awkward data
# that splits.json does not cover. Run it from the project's root, with R 4.2.2 and rsample 1.1.1:
#   Rscript tests/reference/more_splits.R
library(rsample)

json <- function(x) {
  if (is.null(x)) return("null")
  if (is.list(x) && is.null(names(x))) return(paste0("[", paste(sapply(x, json), collapse = ","), "]"))
  if (is.list(x)) return(paste0("{", paste0('"', names(x), '":', sapply(x, json), collapse = ","), "}"))
  text <- if (is.logical(x)) tolower(x) else if (is.numeric(x)) sprintf("%.17g", x) else paste0('"', x, '"')
  text <- sub("^Inf$", "Infinity", text)
  if (length(x) == 1 && !inherits(x, "AsIs")) text else paste0("[", paste(text, collapse = ","), "]")
}

sides <- function(made) {
  splits <- if (inherits(made, "rsplit")) list(made) else unname(made$splits)
  ids <- if (inherits(made, "rsplit")) list() else lapply(as.list(made)[grep("^id", names(made))], I)
  c(ids, list(
    in_id = lapply(splits, function(s) I(s$in_id - 1)),
    out_id = lapply(splits, function(s) I(complement(s) - 1))
  ))
}

# `next` is the uniform that follows the call, which shows that as many numbers were used.
case <- function(fn, data, ..., seed = NULL) {
  if (!is.null(seed)) set.seed(seed)
  made <- suppressWarnings(do.call(fn, list(frames[[data]], ...)))
  args <- if (...length()) list(...)
  c(list(fn = fn, data = data, args = args, seed = seed, `next` = if (!is.null(seed)) runif(1)), sides(made))
}

set.seed(1)
sizes <- c(3, 9, 5, 12, 7, 4, 2, 8, 6)
frames <- list(
  small = data.frame(x = 1:12, y = 12:1),
  grouped = data.frame(
    g = rep(c("d", "a", "i", "c", "b", "h", "e", "g", "f"), sizes),
    s = rep(c("v", "u", "u", "v", "u", "v", "v", "u", "v"), sizes)
  )[sample(56), ],
  even = data.frame(g = rep(1:10, each = 3)),
  awkward = data.frame(
    text = sample(rep(c("b", "A", "a", "B", "_z", "a b", "ab", "10", "9", "<5"), 10)),
    few = sample(rep(c(2, 10, -1, -3), 25)),
    tied = sample(c(rep(0, 70), 1:30)),
    rare = sample(rep(c("z", "b", "r", "a"), c(40, 30, 4, 26))),
    tenths = sample(1:100) / 10
  ),
  dated = data.frame(
    date = as.Date("2019-11-20") + cumsum(sample(1:9, 40, replace = TRUE)),
    tick = cumsum(sample(1:4, 40, replace = TRUE))
  )
)

cases <- list(
  case("loo_cv", "small", seed = 1),
  case("apparent", "small"),
  case("permutations", "small", permute = "x", times = 3, apparent = TRUE, seed = 2),
  case("group_vfold_cv", "grouped", group = "g", seed = 3),
  case("group_vfold_cv", "grouped", group = "g", v = 2, repeats = 2, seed = 4),
  case("group_vfold_cv", "grouped", group = "g", v = 3, repeats = 3, strata = "s", seed = 19),
  case("group_initial_split", "grouped", group = "g", seed = 5),
  case("group_initial_split", "grouped", group = "g", strata = "s", prop = 0.6, seed = 6),
  case("group_mc_cv", "grouped", group = "g", times = 5, seed = 7),
  case("group_mc_cv", "grouped", group = "g", times = 5, prop = 0.5, strata = "s", seed = 8),
  case("group_mc_cv", "even", group = "g", times = 2, seed = 9),
  case("initial_split", "awkward", prop = 0.29, seed = 10),
  case("initial_split", "awkward", strata = "text", pool = 0.1, seed = 11),
  case("initial_split", "awkward", strata = "few", seed = 12),
  case("initial_split", "awkward", strata = "tied", seed = 13),
  case("bootstraps", "awkward", times = 2, strata = "rare", pool = 0.1, seed = 14),
  case("vfold_cv", "awkward", v = 2, repeats = 2, strata = "rare", pool = 0.1, seed = 15),
  case("mc_cv", "awkward", times = 2, strata = "tenths", breaks = 3, seed = 16),
  case("initial_time_split", "small", lag = 2),
  case("rolling_origin", "small", initial = 5, assess = 2, lag = 2, skip = 1),
  case("sliding_window", "small", lookback = Inf, skip = 3),
  case("sliding_window", "small", lookback = 2, assess_stop = Inf),
  case("sliding_index", "dated", index = "tick", lookback = 6, assess_start = 2, assess_stop = 3, step = 3),
  case("sliding_index", "dated", index = "date", lookback = 30, complete = FALSE, skip = 2, step = 4),
  case("sliding_period", "dated", index = "date", period = "week", lookback = 2, step = 2),
  case("sliding_period", "dated", index = "date", period = "quarter", lookback = Inf),
  case("sliding_period", "dated", index = "date", period = "year"),
  case("sliding_period", "dated", index = "date", period = "month", every = 2),
  case("sliding_period", "dated", index = "date", period = "month", every = 2, origin = as.Date("2020-02-15")),
  case("sliding_period", "dated", index = "date", period = "week", every = 3, origin = as.Date("2020-01-06"))
)

set.seed(17)
nested <- nested_cv(frames$small, vfold_cv(v = 2), bootstraps(times = 2))
set.seed(18)
first <- initial_split(frames$awkward, prop = 0.6)
second <- initial_split(testing(first), prop = 0.5)

writeLines(json(list(
  frames = lapply(frames, as.list),
  cases = cases,
  nested = list(seed = 17, outer = sides(nested), inner = unname(lapply(nested$inner_resamples, sides))),
  three_way = list(seed = 18, in_id = first$in_id - 1, val_id = complement(first)[second$in_id] - 1)
)), "tests/reference/more_splits.json")
