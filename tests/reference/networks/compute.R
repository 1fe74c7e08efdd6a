# Writes karate.csv and igraph.json. Run from this folder.
# The links are those of Zachary's (1977) karate club; their strengths are made up.
suppressMessages(library(igraph))
set.seed(1)
club <- make_graph("Zachary")
strengths <- round(rlnorm(ecount(club)), 3)
ends <- as_edgelist(club)
in_order <- order(ends[, 1], ends[, 2])
write.csv(data.frame(focal = ends[, 1], neighbour = ends[, 2], flow = strengths)[in_order, ], "karate.csv", row.names = FALSE)

measured <- function(w) list(
  strength = strength(club, weights = w), closeness = closeness(club, weights = 1 / w),
  harmonic = harmonic_centrality(club, weights = 1 / w), betweenness = betweenness(club, weights = 1 / w),
  eigenvector = eigen_centrality(club, weights = w)$vector, link_betweenness = edge_betweenness(club, weights = 1 / w)[in_order],
  partitions = lapply(list(fast_greedy = cluster_fast_greedy, leading_eigenvector = cluster_leading_eigen,
                           walktrap = cluster_walktrap), function(method) {
    found <- as.numeric(membership(method(club, weights = w)))
    list(membership = found, modularity = modularity(club, found, weights = w))
  }))
law <- fit_power_law(degree(club))
writeLines(jsonlite::toJSON(list(
  version = as.character(packageVersion("igraph")),
  plain = measured(rep(1, ecount(club))), weighted = measured(strengths),
  girvan_newman = as.numeric(membership(cluster_edge_betweenness(club))),
  description = list(
    units = vcount(club), links = ecount(club), density = edge_density(club), max_degree = max(degree(club)),
    components = count_components(club), cut_vertices = length(articulation_points(club)), bridges = length(bridges(club)),
    clustering = transitivity(club, "average"), transitivity = transitivity(club), mean_path_length = mean_distance(club),
    diameter = diameter(club), unit_connectivity = vertex_connectivity(club), link_connectivity = edge_connectivity(club),
    cliques = count_max_cliques(club, min = 3), largest_clique = clique_num(club),
    power_law_exponent = law$alpha, power_law_from = law$xmin, power_law_distance = law$KS.stat)
), digits = I(13), auto_unbox = TRUE), "igraph.json")
