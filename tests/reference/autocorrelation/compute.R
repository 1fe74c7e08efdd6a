# Run from this folder. Graphs, styles and statistics of Columbus, by spdep and classInt.
suppressMessages({library(spdep); library(classInt); library(jsonlite)})
invisible(set.ZeroPolicyOption(TRUE))
shapes <- sf::st_read(system.file("shapes/columbus.shp", package = "spData"), quiet = TRUE)
data(columbus, package = "spData")
xy <- cbind(shapes$X, shapes$Y)
x <- shapes$HOVAL
listed <- function(graph) vapply(graph, function(n) paste(sort(n[n > 0]), collapse = " "), "")
nearest <- knn2nb(knearneigh(xy, 4))
widest <- max(unlist(nbdists(knn2nb(knearneigh(xy, 1)), xy)))
orders <- nblag(nearest, 3)
graphs <- lapply(list(
  queen = poly2nb(shapes), rook = poly2nb(shapes, queen = FALSE), knn = nearest, radius = dnearneigh(xy, 0, widest * (1 + 1e-12)),
  band = dnearneigh(xy, 2, 4), delaunay = tri2nb(xy), gabriel = graph2nb(gabrielneigh(xy), sym = TRUE),
  relative = graph2nb(relativeneigh(xy), sym = TRUE), symmetrised = make.sym.nb(nearest),
  third = orders[[3]], up_to_third = nblag_cumul(orders)), listed)
inverse <- lapply(nbdists(nearest, xy), function(d) 1 / d^2)
styles <- sapply(c("W", "C", "U", "S"), function(s) unlist(nb2listw(nearest, inverse, s)$weights), simplify = FALSE)

classes <- cut(shapes$CRIME, c(0, 20, 35, 50, 100), labels = letters[1:4])
study <- function(graph, style) {
  w <- nb2listw(graph, style = style, zero.policy = TRUE)
  total <- localmoran(x, w, conditional = FALSE)
  plot <- moran.plot(x, w, plot = FALSE)
  list(getis_ord = unname(suppressWarnings(globalG.test(x, w, Arc_all_x = FALSE))$estimate),
       local_g = c(localG(x, w)), local_g_star = c(localG(x, nb2listw(include.self(graph), style = style))),
       local_geary = localC(x, w), unconditional = unname(unclass(total)[, 1:5]),
       bivariate = moran_bv(x, shapes$INC, w, nsim = 2)$t0,
       rate = unname(suppressMessages(EBImoran.mc(round(shapes$CRIME), round(10 * x), w, 2))$statistic),
       joins = unname(unclass(joincount.multi(classes, w))), join_names = rownames(joincount.multi(classes, w)),
       free = unname(t(sapply(joincount.test(classes, w, sampling = "free"), `[[`, "estimate"))),
       correlogram = unname(sp.correlogram(graph, x, 3, "I", style, zero.policy = TRUE)$res),
       influential = which(plot$is_inf), leverage = plot$hat, cooks = plot$cook.d)
}
write_json(list(graphs = graphs, widest = widest, styles = styles, components = n.comp.nb(dnearneigh(xy, 0, 2))$nc,
                jenks = classIntervals(x, 5, "jenks")$brks, quantile = classIntervals(x, 5, "quantile")$brks,
                statistics = list("contiguity B" = study(col.gal.nb, "B"), "nearest W" = study(nearest, "W"))),
           "expected.json", digits = 13, auto_unbox = TRUE, na = "null")
