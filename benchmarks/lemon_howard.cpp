// Times LEMON's HowardMmc on a de Bruijn graph. For the benchmark only.
//
// Usage: lemon_howard REWARDS LEVELS, where REWARDS holds one double for each arc.
// Prints the highest mean reward, and the seconds of the solve alone.

#include <lemon/howard_mmc.h>
#include <lemon/static_graph.h>

#include <chrono>
#include <cstdio>
#include <fstream>
#include <string>
#include <utility>
#include <vector>

int main(int count, char** arguments) {
  if (count != 3) {
    std::fprintf(stderr, "usage: lemon_howard REWARDS LEVELS\n");
    return 2;
  }
  std::ifstream file(arguments[1], std::ios::binary | std::ios::ate);
  if (!file) {
    std::fprintf(stderr, "cannot read %s\n", arguments[1]);
    return 2;
  }
  std::vector<double> reward(file.tellg() / sizeof(double));
  file.seekg(0).read(reinterpret_cast<char*>(reward.data()), reward.size() * sizeof(double));
  const int arcs = reward.size(), levels = std::stoi(arguments[2]), nodes = arcs / levels;

  // The static graph is LEMON's quickest.
  using Graph = lemon::StaticDigraph;
  std::vector<std::pair<int, int>> ends(arcs);
  for (int arc = 0; arc < arcs; ++arc) ends[arc] = {arc / levels, arc % nodes};
  Graph graph;
  graph.build(nodes, ends.begin(), ends.end());
  Graph::ArcMap<double> cost(graph);
  for (int arc = 0; arc < arcs; ++arc) cost[graph.arc(arc)] = -reward[arc];

  lemon::HowardMmc<Graph, Graph::ArcMap<double>> howard(graph, cost);
  const auto started = std::chrono::steady_clock::now();
  if (howard.findCycleMean() != howard.OPTIMAL) {
    std::fprintf(stderr, "LEMON found no optimum\n");
    return 1;
  }
  const std::chrono::duration<double> seconds = std::chrono::steady_clock::now() - started;
  std::printf("%.17g %.6f\n", -howard.cycleMean(), seconds.count());
}
