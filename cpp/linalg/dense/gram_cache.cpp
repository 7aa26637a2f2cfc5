#include "linalg/dense/gram_cache.hpp"

#include <algorithm>

#include "runtime/storage.hpp"

namespace admm {
namespace {

constexpr Index kNoColumn = -1;
constexpr Index kBatch = 768;  // new columns at a time: bounds the scratch matrix

// out(rows[k], cols[i]) = block(i, k)
void copy_transposed(const ConstMatrixRef& block, Matrix& out, const Indices& cols,
                     const Index* rows) {
  constexpr Index kSideBySide = 32;  // columns of the block, whose cache lines stay in L1
  for (Index first = 0; first < block.cols(); first += kSideBySide) {
    const Index end = std::min(first + kSideBySide, block.cols());
    for (Index i = 0; i < block.rows(); ++i) {
      for (Index k = first; k < end; ++k) out(rows[k], cols[i]) = block(i, k);
    }
  }
}

}  // namespace

void GramCache::update(const Design& design, const Indices& columns, Context& context,
                       Precision precision) {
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
  if (stale.empty()) return;
  rounded_ = rounded_ || precision == Precision::kSingle;
  if (const Index old = length(known); stale.front() == old) {  // they only follow the known ones
    const Index count = length(stale);
    design.gram(columns, gram_.block(0, old, old + count, count), precision, context);
    copy_transposed(gram_.block(0, old, old, count), gram_, places, stale.data());
    columns_ = columns;
    return;
  }
  for (Index begin = 0; begin < length(stale); begin += kBatch) {
    const Index count = std::min(kBatch, length(stale) - begin);
    const Index old = length(known);
    const Index* fresh = &stale[begin];
    for (Index k = 0; k < count; ++k) known.push_back(columns[fresh[k]]);
    Matrix block(old + count, count);
    design.gram(known, block, precision, context);
    places.insert(places.end(), fresh, fresh + count);
    for (Index k = 0; k < count; ++k) {
      for (Index i = 0; i < old + count; ++i) gram_(places[i], fresh[k]) = block(i, k);
    }
    copy_transposed(block.topRows(old), gram_, places, fresh);
    for (Index k = 0; k < count; ++k) columns_[fresh[k]] = columns[fresh[k]];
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
