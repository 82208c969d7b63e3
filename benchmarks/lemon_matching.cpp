// LEMON's maximum-weight matching, as a peer for matching.py.
// Reads 64-bit integers from stdin: vertices, edges, then u, v and weight of each edge.
// Prints the matching's weight and the seconds that the solve alone took.

#include <lemon/matching.h>
#include <lemon/smart_graph.h>

#include <chrono>
#include <cstdint>
#include <cstdio>

int main() {
    using Graph = lemon::SmartGraph;
    using Weights = Graph::EdgeMap<std::int64_t>;

    std::int64_t counts[2];
    if (std::fread(counts, sizeof counts, 1, stdin) != 1) return 1;
    Graph graph;
    Weights weights(graph);
    for (std::int64_t i = 0; i < counts[0]; ++i) graph.addNode();
    for (std::int64_t i = 0; i < counts[1]; ++i) {
        std::int64_t row[3];
        if (std::fread(row, sizeof row, 1, stdin) != 1) return 1;
        const Graph::Edge edge = graph.addEdge(graph.nodeFromId(row[0]), graph.nodeFromId(row[1]));
        weights[edge] = row[2];
    }

    const auto start = std::chrono::steady_clock::now();
    lemon::MaxWeightedMatching<Graph, Weights> matching(graph, weights);
    matching.run();
    const std::chrono::duration<double> seconds = std::chrono::steady_clock::now() - start;
    std::printf("%lld %.6f\n", static_cast<long long>(matching.matchingWeight()), seconds.count());
}
