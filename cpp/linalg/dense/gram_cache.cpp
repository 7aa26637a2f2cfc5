#include "linalg/dense/gram_cache.hpp"

#include <algorithm>

#include "runtime/storage.hpp"

namespace admm {
namespace {

constexpr Index kNoColumn = -1;
constexpr Index kBatch = 768;  // new columns at a time: bounds the scratch matrix

}  // namespace

void GramCache::update(const Design& design, const Indices& columns, Context& context) {
  grow_square(gram_, length(columns), length(columns_));
  columns_.resize(columns.size(), kNoColumn);
  Indices places, known, stale;  // `places` and `known` list the valid places and their columns
  for (Index place = 0; place < length(columns); ++place) {
    if (holds(place, columns[place])) {
      places.push_back(place);
      known.push_back(columns[place]);
    } else {
      stale.push_back(place);
      columns_[place] = kNoColumn;  // stays so if the update is interrupted
    }
  }
  if (known.empty()) {
    design.gram(columns, gram_.topLeftCorner(length(columns), length(columns)), context);
    columns_ = columns;
    return;
  }
  for (Index begin = 0; begin < length(stale); begin += kBatch) {
    const Index count = std::min(kBatch, length(stale) - begin);
    const Index old = length(known);
    Indices fresh(count);
    for (Index k = 0; k < count; ++k) fresh[k] = columns[stale[begin + k]];
    Matrix block(old + count, count);
    design.cross(known, fresh, block.topRows(old), context);
    design.gram(fresh, block.bottomRows(count), context);
    places.insert(places.end(), stale.begin() + begin, stale.begin() + begin + count);
    known.insert(known.end(), fresh.begin(), fresh.end());
    for (Index k = 0; k < count; ++k) {
      for (Index i = 0; i < old + count; ++i) gram_(places[i], places[old + k]) = block(i, k);
    }
    for (Index i = 0; i < old; ++i) {
      for (Index k = 0; k < count; ++k) gram_(places[old + k], places[i]) = block(i, k);
    }
    for (Index k = 0; k < count; ++k) columns_[places[old + k]] = fresh[k];
  }
}

double GramCache::update_work(const Design& design, const Indices& columns) const {
  Indices known;
  for (Index place = 0; place < length(columns); ++place) {
    if (holds(place, columns[place])) known.push_back(columns[place]);
  }
  return design.gram_work(columns) - design.gram_work(known);
}

}  // namespace admm
