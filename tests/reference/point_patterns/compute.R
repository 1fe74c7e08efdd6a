# Run in this folder: Rscript compute.R
# It writes points.csv and spatstat.json. dbmss.json holds dbmss's results on firms.csv, in the rectangle from
# (640000, 6850000) to (650000, 6858000), and lists the calls behind them. All the points are simulated.
suppressMessages(library(spatstat))
set.seed(3)
ragged <- owin(poly = list(
  list(x = c(0, 700, 760, 400, 420, 0), y = c(0, 0, 500, 450, 800, 700)),
  list(x = c(150, 170, 320, 300), y = c(150, 330, 300, 140)),
  list(x = c(800, 1000, 1000, 820), y = c(100, 50, 800, 700))))
box <- owin(c(0, 1000), c(0, 800))
drawn <- rpoint(220, function(x, y) 1 + x / 500, fmax = 3, win = ragged)
table <- data.frame(id = 1:220, x = round(drawn$x, 4), y = round(drawn$y, 4), type = sample(c("a", "b"), 220, TRUE))
write.csv(table, "points.csv", row.names = FALSE, quote = FALSE)
within <- function(window) ppp(table$x, table$y, window = window)
typed <- function(window) within(window) %mark% factor(table$type)
r <- seq(0, 150, 0.125); shown <- r %in% seq(10, 150, 10)
at <- function(f, column) f[[column]][shown]
known <- (1 + table$x / 500) / 5000

curves <- function(window) {
  X <- within(window); M <- typed(window)
  k <- Kest(X, r = r, correction = c("isotropic", "translate", "border", "none"))
  cross <- Kcross(M, "a", "b", r = r, correction = c("isotropic", "border"))
  inhom <- Kinhom(X, known, r = r, correction = c("isotropic", "border"))
  list(
    K_isotropic = at(k, "iso"), K_translation = at(k, "trans"), K_border = at(k, "border"), K_none = at(k, "un"),
    cross_isotropic = at(cross, "iso"), cross_border = at(cross, "border"),
    Kinhom_isotropic = at(inhom, "iso"), Kinhom_border = at(inhom, "border"),
    cross_inhom = at(Kcross.inhom(M, "a", "b", known[table$type == "a"], known[table$type == "b"], r = r,
                                  correction = "isotropic"), "iso"),
    Kinhom_kernel = at(Kinhom(X, sigma = 100, r = r, correction = "isotropic"), "iso"),
    g = at(pcf(X, r = r, correction = "isotropic"), "iso"),
    G = at(Gest(X, r = r, correction = "rs"), "rs"), cross_G = at(Gcross(M, "a", "b", r = r, correction = "rs"), "rs"),
    F = at(Fest(X, r = r, correction = "rs"), "rs"), local_K = localK(X, rvalue = 90, verbose = FALSE))
}
quadrats <- quadrat.test(within(ragged), 3, 2)
model <- ppm(quadscheme(within(box), nd = 512) ~ I(x - 500) + I(y - 400) + distance,
             covariates = list(distance = function(x, y) sqrt((x - 300)^2 + (y - 200)^2)))
jsonlite::write_json(list(
  version = format(packageVersion("spatstat.explore")), box = curves(box), ragged = curves(ragged),
  K_toroidal = at(Kest(within(box), r = r, correction = "periodic"), "per"),
  quadrats = list(value = quadrats$statistic[[1]], df = quadrats$parameter[[1]], p_value = quadrats$p.value),
  model = list(estimate = unname(coef(model)), std_error = unname(sqrt(diag(vcov(model)))), aic = AIC(model))
), "spatstat.json", digits = 12, auto_unbox = TRUE, na = "null")
