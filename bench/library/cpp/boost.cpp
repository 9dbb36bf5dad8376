// Boost's turn in the library benchmark: boost packed|inserted POINTS QUERIES SIDE NEIGHBOURS.
// Reads the points and then the queries from standard input, as pairs of native doubles.
// Prints the three times and the three sums of a turn (see main.go).
#include <boost/geometry.hpp>
#include <boost/geometry/index/rtree.hpp>
#include <boost/iterator/function_output_iterator.hpp>

#include <cstdint>
#include <cstdio>
#include <ctime>
#include <string>
#include <vector>

namespace bg = boost::geometry;
using Point = bg::model::point<double, 2, bg::cs::cartesian>;
using Value = std::pair<Point, std::uint32_t>;
using Tree = bg::index::rtree<Value, bg::index::rstar<16>>;

template <class Work> double microsEach(std::size_t n, Work work) {
  std::clock_t start = std::clock();
  work();
  return 1e6 * (std::clock() - start) / CLOCKS_PER_SEC / n;
}

int main(int argc, char **argv) {
  if (argc != 6) {
    std::fputs("usage: boost packed|inserted POINTS QUERIES SIDE NEIGHBOURS\n", stderr);
    return 2;
  }
  std::vector<Point> points(std::stoul(argv[2])), queries(std::stoul(argv[3]));
  const double side = std::stod(argv[4]);
  const unsigned neighbours = std::stoul(argv[5]);
  for (auto *places : {&points, &queries}) {
    if (std::fread(places->data(), sizeof(Point), places->size(), stdin) != places->size()) {
      std::fputs("the input is too short\n", stderr);
      return 1;
    }
  }
  std::vector<Value> values;
  for (const Point &p : points) values.emplace_back(p, values.size());

  Tree tree;
  double build = microsEach(values.size(), [&] {
    if (std::string(argv[1]) == "packed") {
      tree = Tree(values.begin(), values.end());
    } else {
      for (const Value &v : values) tree.insert(v);
    }
  });
  unsigned long long inWindows = 0, nearby = 0, results = 0;
  auto addTo = [](unsigned long long &sum) {
    return boost::make_function_output_iterator([&sum](const Value &v) { sum += v.second; });
  };
  double window = microsEach(queries.size(), [&] {
    for (const Point &q : queries) {
      bg::model::box<Point> box(q, Point(q.get<0>() + side, q.get<1>() + side));
      results += tree.query(bg::index::intersects(box), addTo(inWindows));
    }
  });
  double nearest = microsEach(queries.size(), [&] {
    for (const Point &q : queries) tree.query(bg::index::nearest(q, neighbours), addTo(nearby));
  });
  std::printf("%g %g %g %llu %llu %llu\n", build, window, nearest, inWindows, nearby, results);
}
