#include "splitting/equilibration.hpp"

#include <algorithm>
#include <cmath>
#include <sstream>
#include <utility>

namespace admm {
namespace {

enum HintField : int { kSlope, kExtent, kHintCurvature, kBarrier };

constexpr double kLargestDatum = 1e150;   // its square is finite
constexpr double kLargestStated = 1e75;   // and so is its square times a matrix entry's
constexpr double kLeastCurvature = 1e-3;  // of slope over extent: a faint one sets no scale
constexpr double kNarrowest = 1e-5;       // leaves five digits at the default rtol
constexpr double kWideBox = 0.1;          // a box this wide says nothing of the origin

// Of the positive entries.
double geometric_mean(const ConstVectorRef& values, double otherwise) {
  if (values.size() > 0 && values[0] > 0 && (values.array() == values[0]).all()) return values[0];
  const auto positive = values.array() > 0;
  const auto count = static_cast<double>(positive.count());
  return count > 0 ? std::exp(positive.select(values.array(), 1.0).log().sum() / count) : otherwise;
}

double typical_hint(const std::vector<SizeHint>& hints, HintField field) {
  Vector values(length(hints));
  for (Index k = 0; k < values.size(); ++k) values[k] = hints[k][field];
  return geometric_mean(values, 0);
}

Vector squares_times(Operator& matrix, const ConstVectorRef& x, Context& context) {
  Vector out(matrix.rows());
  matrix.multiply_squares(x, out, context);
  return out;
}

Vector times_squares(Operator& matrix, const ConstVectorRef& v, Context& context) {
  Vector out(matrix.cols());
  matrix.adjoint_squares(v, out, context);
  return out;
}

template <class Dense>
auto columns_of(Dense& v, const Placed& map) {
  require(0 <= map.first_col && map.first_col + map.matrix->cols() <= v.size(),
          "a matrix does not fit its variable");
  return v.segment(map.first_col, map.matrix->cols());
}

// Zero is unknown. For a logarithm only their product is known.
std::pair<double, double> slope_and_extent(const std::vector<SizeHint>& hints) {
  const double slope = typical_hint(hints, kSlope);
  const double extent = typical_hint(hints, kExtent);
  const double barrier = typical_hint(hints, kBarrier);
  if (barrier == 0) return {slope, extent};
  if (slope > 0) return {slope, barrier / slope};
  return {barrier / (extent > 0 ? extent : 1.0), extent};
}

// A column without curvature gets that of the others, in proportion to its norm. Its own copies say
// nothing of its units, so they count little where the other rows hardly see it: as for the slack
// of a row with large entries.
Vector column_curvature(const std::vector<RowBlock>& blocks, const ConstVectorRef& diagonal,
                        const std::vector<SizeHint>& hints, Context& context) {
  Vector curvature = diagonal;
  Vector norms = Vector::Zero(diagonal.size());
  Vector copies = norms;
  for (const RowBlock& block : blocks) {
    const bool copy = &block != &blocks.front() && block.map.matrix->selects();
    const Vector squares = times_squares(*block.map.matrix, block.natural, context);
    columns_of(copy ? copies : norms, block.map) += squares;
    columns_of(curvature, block.map) += block.curvature * squares;
  }
  const auto count = static_cast<double>(norms.size());
  norms += (norms.array() > 0).select(copies.cwiseMin(count * norms), copies);
  const Vector known = (norms.array() > 0).select(curvature.cwiseQuotient(norms), 0.0);
  const auto [slope, extent] = slope_and_extent(hints);
  double ratio = geometric_mean(known, slope > 0 ? slope / (extent > 0 ? extent : 1.0) : 1.0);
  if (const double least = extent > 0 ? kLeastCurvature * slope / extent : 0.0; ratio < least) {
    curvature *= least / ratio;
    ratio = least;
  }
  curvature = (curvature.array() > 0).select(curvature, ratio * norms);
  return reciprocal(curvature).cwiseInverse();
}

Vector row_penalty(const RowBlock& block, const Vector& curvature, Context& context) {
  if (block.curvature > 0) return block.curvature * block.natural;
  const Vector compliance = columns_of(curvature, block.map).cwiseInverse();
  const Vector seen = squares_times(*block.map.matrix, compliance, context);
  const double factor =
      1 / geometric_mean(seen.cwiseProduct(block.natural), geometric_mean(compliance, 1));
  if (block.rigid) return factor * block.natural;
  return (seen.array() > 0).select(seen.cwiseInverse(), factor * block.natural);
}

void require_squares_finite(const std::vector<SizeHint>& hints) {
  for (const SizeHint& hint : hints) {
    const double top = *std::max_element(hint.begin(), hint.end());
    if (top < kLargestDatum) continue;
    std::ostringstream text;
    text.precision(1);
    text << "the data has entries of size " << top << ", whose squares overflow; rescale it";
    throw std::invalid_argument(text.str());
  }
}

// Each hint gives a size for the objective. The least is the safest.
void set_floors(SplitMetric& metric, const Vector& curvature, const ConstVectorRef& descent,
                const std::vector<SizeHint>& hints, bool curved) {
  const double typical = geometric_mean(curvature, 1);
  const auto count = static_cast<double>(std::max<Index>(curvature.size(), 1));
  const double decrease = descent.cwiseAbs2().cwiseQuotient(curvature).sum();
  double energy = decrease > 0 ? decrease : kInfinity;
  bool zero_objective = !curved;  // then y = 0 will do
  for (const SizeHint& h : hints) {
    zero_objective = zero_objective && h[kSlope] == 0 && h[kBarrier] == 0;
    for (const double own :
         {h[kSlope] * h[kSlope] / typical, h[kExtent] * h[kExtent] * typical, h[kBarrier]}) {
      if (own > 0) energy = std::min(energy, count * own);
    }
  }
  if (energy == kInfinity) energy = 0;
  metric.primal_floor = kDataFloor * std::sqrt(energy / metric.rho);
  metric.dual_floor =
      std::sqrt(std::max(energy, decrease) * metric.rho) * (zero_objective ? 1.0 : kDataFloor);
}

}  // namespace

Vector reciprocal(const ConstVectorRef& v) {
  if ((v.array() > 0).all()) return v.cwiseInverse();
  return (v.array() > 0).select(v, geometric_mean(v, 1)).cwiseInverse();
}

SplitMetric equilibrate(const std::vector<RowBlock>& blocks, const ConstVectorRef& diagonal,
                        const ConstVectorRef& descent, std::vector<SizeHint> hints,
                        const ConstVectorRef& c, Context& context) {
  Index rows = 0;
  for (const RowBlock& block : blocks) {
    require(block.natural.size() == block.map.matrix->rows(), "the weights do not fit the rows");
    rows += block.natural.size();
  }
  require(c.size() <= rows && descent.size() == diagonal.size(), "the data do not fit each other");
  const auto stacked = [&](const auto& part) {
    Vector all(rows);
    Index row = 0;
    for (const RowBlock& block : blocks) {
      all.segment(std::exchange(row, row + block.natural.size()), block.natural.size()) =
          part(block);
    }
    return all;
  };
  if (!c.isZero(0)) {
    Vector scaled = stacked([](const RowBlock& block) { return block.natural; }).head(c.size());
    scaled = scaled.cwiseSqrt().cwiseProduct(c);
    hints.push_back({0, scaled.stableNorm() / std::sqrt(static_cast<double>(c.size())), 0, 0});
  }
  require_squares_finite(hints);
  const Vector curvature = column_curvature(blocks, diagonal, hints, context);
  const Vector penalty =
      stacked([&](const RowBlock& block) { return row_penalty(block, curvature, context); });

  SplitMetric metric;
  metric.rho = geometric_mean(penalty.head(c.size() > 0 ? c.size() : rows), 1);
  metric.weights = penalty / metric.rho;
  metric.curvature = curvature / metric.rho;
  set_floors(metric, curvature, descent, hints, !diagonal.isZero(0));
  return metric;
}

DataSizes::DataSizes(Placed own_map, Matrix own_sizes)
    : map(std::move(own_map)), sizes(std::move(own_sizes)) {
  require(sizes.rows() == map.matrix->rows() && sizes.cols() == 2, "the sizes do not fit the rows");
}

DataSizes::DataSizes(Placed own_map, const ConstVectorRef& lower, const ConstVectorRef& upper,
                     bool binding)
    : map(std::move(own_map)) {
  const Index rows = map.matrix->rows();
  require(
      (lower.size() == 1 || lower.size() == rows) && (upper.size() == 1 || upper.size() == rows),
      "the limits do not fit the rows");
  const Index count = std::min(rows, std::max(lower.size(), upper.size()));
  const auto size_of = [](double limit) { return std::isfinite(limit) ? std::abs(limit) : 0.0; };
  sizes.resize(count, 2);
  widths.resize(count);
  Index intervals = 0;
  for (Index i = 0; i < count; ++i) {
    const double lo = lower[lower.size() > 1 ? i : 0];
    const double hi = upper[upper.size() > 1 ? i : 0];
    sizes(i, kStated) = std::max(size_of(lo), size_of(hi));
    sizes(i, kForced) = binding ? std::max({lo, -hi, 0.0}) : 0.0;
    if (lo < hi && hi - lo < kInfinity) widths[intervals++] = (hi - lo) / sizes(i, kStated);
  }
  widths.conservativeResize(intervals);
  if (count < rows) sizes = sizes.replicate(rows, 1).eval();
}

Matrix row_sizes(const std::vector<Placed>& maps, const std::vector<DataSizes>& data,
                 const ConstVectorRef& descent, const ConstVectorRef& curvature, Context& context) {
  require(descent.size() == curvature.size(), "the data do not fit each other");
  Matrix columns = Matrix::Zero(descent.size(), 2);
  columns.col(DataSizes::kStated) =
      (curvature.array() > 0).select(descent.cwiseAbs().cwiseQuotient(curvature), 0.0);
  for (const DataSizes& own : data) {
    if (own.sizes.isZero(0)) continue;
    Operator& matrix = *own.map.matrix;
    const Vector norms = times_squares(matrix, Vector::Ones(matrix.rows()), context);
    for (const int kind : {DataSizes::kStated, DataSizes::kForced}) {
      if (own.sizes.col(kind).isZero(0)) continue;
      const Vector squares = own.sizes.col(kind).cwiseMin(kLargestStated).cwiseAbs2();
      const Vector pull = times_squares(matrix, squares, context).cwiseMax(0.0).cwiseSqrt();
      auto all = columns.col(kind);
      auto sizes = columns_of(all, own.map);
      sizes = (norms.array() > 0).select(sizes.cwiseMax(pull.cwiseQuotient(norms)), sizes);
    }
  }
  const Stacked stacked(maps, descent.size());
  Matrix rows = Matrix::Zero(stacked.rows(), 2);
  for (const int kind : {DataSizes::kStated, DataSizes::kForced}) {
    if (columns.col(kind).isZero(0)) continue;
    const Vector squares = columns.col(kind).cwiseMin(kLargestStated).cwiseAbs2();
    rows.col(kind) = stacked.squares(squares, context).cwiseMax(0.0).cwiseSqrt();
  }
  return rows;
}

void weigh_by_sizes(SplitMetric& metric) {
  require(metric.row_sizes.rows() == metric.weights.size(), "the metric has no size for each row");
  if (metric.weights.size() == 0) return;
  const Vector weights = reciprocal(metric.row_sizes.col(DataSizes::kStated)).cwiseAbs2();
  metric.weights = weights / geometric_mean(weights, 1);
}

double relative_width(const std::vector<DataSizes>& data) {
  std::vector<double> widths;
  for (const DataSizes& own : data)
    widths.insert(widths.end(), own.widths.begin(), own.widths.end());
  if (widths.empty()) return 1;
  const auto median = widths.begin() + (length(widths) - 1) / 2;
  std::nth_element(widths.begin(), median, widths.end());
  return std::clamp(*median / kWideBox, kNarrowest, 1.0);
}

}  // namespace admm
