# Run from this folder. Every cross-section model on Columbus (Anselin, 1988), by spatialreg.
suppressMessages({library(spdep); library(spatialreg); library(jsonlite)})
data(columbus, package = "spData")
graphs <- list(contiguity = col.gal.nb,
               nearest = knn2nb(knearneigh(cbind(columbus$X, columbus$Y), 4)),
               islands = droplinks(col.gal.nb, c(1, 20)))
invisible(set.ZeroPolicyOption(TRUE)); invisible(spdep::set.ZeroPolicyOption(TRUE))
f <- CRIME ~ INC + HOVAL
tight <- list(tol.opt = 1e-12)

named <- function(values) {
  terms <- sub("\\(intercept\\)|\\.intercept\\.", "intercept", tolower(names(values)))
  as.list(setNames(unname(values), sub("^lag\\.(.*)", "lag(\\1)", terms)))
}
test <- function(found) unname(c(found$statistic, found$p.value))
described <- function(fit, estimates, errors) list(
  estimate = named(estimates), std_error = named(setNames(errors, names(estimates))),
  log_likelihood = c(logLik(fit)), aic = AIC(fit))
linear <- function(fit) c(described(fit, coef(fit), sqrt(diag(vcov(fit)))), list(breusch_pagan = test(lmtest::bptest(fit))))
spatial <- function(fit) c(
  described(fit, c(fit$coefficients, fit$rho, fit$lambda), c(fit$rest.se, fit$rho.se, fit$lambda.se)),
  list(breusch_pagan = test(bptest.Sarlm(fit))))
with_impacts <- function(fit, w) {
  found <- impacts(fit, listw = w)
  c(spatial(fit), list(direct = c(unname(found$direct)), total = c(unname(found$total))))
}
# spautolm's own error of lambda is a coarse finite difference; this is the curvature of its profile likelihood.
other_errors <- function(w, family, ...) {
  fit <- spautolm(f, columbus, w, family = family, control = tight, ...)
  step <- 1e-4 * (fit$interval[2] - fit$lambda)
  profile <- spautolm(f, columbus, w, family = family, llprof = fit$lambda + step * (-1:1), ...)$llprof$ll
  described(fit, c(fit$fit$coefficients, fit$lambda),
            c(sqrt(diag(fit$fit$s2 * fit$fit$imat)), step / sqrt(-diff(profile, differences = 2))))
}
combined <- function(w, ...) sacsarlm(f, columbus, w, ..., control = list(opt_control = list(rel.tol = 1e-12, sing.tol = 1e-20), npars = 4L))

study <- function(graph, style) {
  w <- nb2listw(graph, style = style)
  fits <- list(ols = lm(f, columbus), slx = lmSLX(f, columbus, w),
               sar = lagsarlm(f, columbus, w, control = tight), sdm = lagsarlm(f, columbus, w, Durbin = TRUE, control = tight),
               sem = errorsarlm(f, columbus, w, control = tight), sdem = errorsarlm(f, columbus, w, Durbin = TRUE, control = tight),
               sac = combined(w), manski = combined(w, Durbin = TRUE))
  # spatialreg's impacts assume rows that sum to one.
  full_rows <- style == "W" && all(card(graph) > 0)
  found <- c(lapply(fits[c("ols", "slx")], linear), lapply(fits[c("sem", "sdem")], spatial),
             lapply(fits[c("sar", "sdm", "sac", "manski")], function(fit) if (full_rows) with_impacts(fit, w) else spatial(fit)))
  # There, its Breusch-Pagan regression on the filtered regressors also lacks a constant.
  if (!full_rows) for (name in c("sem", "sdem", "sac", "manski")) found[[name]]$breusch_pagan <- NULL
  found$sma <- other_errors(w, "SMA")
  for (name in c("sar", "sdm")) found[[name]]$lm_residual <- c(fits[[name]]$LMtest, 1 - pchisq(fits[[name]]$LMtest, 1))
  for (name in c("sar", "sem")) found[[name]]$wald <- test(Wald1.Sarlm(fits[[name]]))
  for (name in c("sar", "sem", "sac")) found[[name]]$lr_ols <- test(LR.Sarlm(fits[[name]], fits$ols))
  found$sdm$common_factor <- test(LR.Sarlm(fits$sdm, fits$sem))
  found$sdm$lr_sar <- test(LR.Sarlm(fits$sdm, fits$sar))
  found$slx$robust_lm_lag <- test(lm.LMtests(fits$slx, w, test = "RLMlag")[[1]])
  # spatialreg's Hausman test lacks a transpose, which matters unless the weights are symmetric.
  if (style == "B") found$sem$hausman <- test(Hausman.test(fits$sem))
  if (style == "B") found$car <- other_errors(w, "CAR")
  found
}
cases <- list(c("contiguity", "W"), c("contiguity", "B"), c("nearest", "W"), c("islands", "W"))
models <- setNames(lapply(cases, function(case) study(graphs[[case[1]]], case[2])), sapply(cases, paste, collapse = " "))

w <- nb2listw(graphs$contiguity)
sar <- lagsarlm(f, columbus, w, control = tight)
steps <- attr(impacts(sar, tr = trW(as(w, "CsparseMatrix"), type = "mult"), Q = 4), "Qres")
two_stage <- stsls(f, columbus, w)
known <- seq_len(49) %% 6 != 0
part <- lagsarlm(f, columbus[known, ], nb2listw(subset(graphs$contiguity, known)), control = tight)
rownames(columbus) <- attr(w, "region.id")
probit <- glm(CRIME > 40 ~ INC + HOVAL, binomial("probit"), columbus, control = list(epsilon = 1e-14))
options <- list(
  pure = spatial(lagsarlm(CRIME ~ 1, columbus, w, control = tight))[1:4],
  subset = spatial(lagsarlm(f, columbus, w, Durbin = ~ INC, control = tight)),
  error_weights = spatial(combined(w, listw2 = nb2listw(graphs$nearest))),
  weighted_sem = spatial(errorsarlm(f, columbus, w, weights = HOVAL, control = tight)),
  weighted_ols = linear(lm(f, columbus, weights = HOVAL)),
  weighted_moran = c(lm.morantest(lm(f, columbus, weights = HOVAL), w, alternative = "two.sided")$p.value),
  heteroskedastic = local({
    fit <- nlme::gls(f, columbus, weights = nlme::varExp(form = ~ HOVAL), method = "ML")
    list(estimate = unname(c(coef(fit), 2 * coef(fit$modelStruct))), log_likelihood = c(logLik(fit)))
  }),
  robust_ols = unname(sqrt(diag(sandwich::vcovHC(lm(f, columbus), "HC0")))),
  two_stage = list(estimate = named(coef(two_stage)), std_error = unname(sqrt(diag(two_stage$var)))),
  steps = list(direct = unname(steps$direct), total = unname(steps$total)),
  predictions = lapply(c(expected = "TC", fitted = "TS", best = "BP"), function(kind)
    as.vector(predict(sar, listw = w, pred.type = kind))),
  fit_on_known = unname(c(part$coefficients, part$rho)),
  probit = list(estimate = unname(coef(probit)), log_likelihood = c(logLik(probit)), aic = AIC(probit), bic = BIC(probit)))
write_json(list(models = models, options = options), "expected.json", digits = 11, auto_unbox = TRUE)
