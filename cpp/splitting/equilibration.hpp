// Row weights, a first penalty and the scales of the termination test, all from a splitting's data.
//
// A row's best penalty is about the curvature that the left function has along it,
// 1 / (A H⁻¹ Aᵀ)ᵢᵢ, and here H is replaced by its diagonal. Without curvature it is a slope over an
// extent.
#pragma once

#include <array>
#include <vector>

#include "linalg/operator.hpp"

namespace admm {

// Of the data's scale. At the default rtol, a solution at zero is found to twelve digits of it.
constexpr double kDataFloor = 1e-6;

// Residuals are measured in its norms, whatever the penalty is.
struct SplitMetric {
  double rho = 1;                           // the penalty that suits the data's scale
  Vector weights;                           // of the rows, around 1
  Vector curvature;                         // of the left columns, over rho
  double primal_floor = 0, dual_floor = 0;  // a solution at zero has no size of its own
  double relative_width = 1;  // of the boxes, against their distance from zero; at most 1
  double logarithm = 0;       // the total weight of all logarithms
  Matrix row_sizes;           // see row_sizes()
};

// A function's typical slope, extent and curvature in one entry, and the weight of its logarithm.
// Zero is unknown.
using SizeHint = std::array<double, 4>;

// Consecutive rows of the left matrix.
struct RowBlock {
  Placed map;
  Vector natural;        // weights under which the rows have the units of their variable
  bool rigid = false;    // the weights must be a multiple of the natural ones
  double curvature = 0;  // of a loss on these rows, which is then their penalty
};

// 1 / v, where a zero counts as the geometric mean of the others.
Vector reciprocal(const ConstVectorRef& v);

// `diagonal` and `descent` are the left function's curvature and negative slope at zero. The user's
// constraint is the first c.size() rows. The last three fields are left to the caller.
SplitMetric equilibrate(const std::vector<RowBlock>& blocks, const ConstVectorRef& diagonal,
                        const ConstVectorRef& descent, std::vector<SizeHint> hints,
                        const ConstVectorRef& c, Context& context);

// What the data say of the size of each entry of Mx. A matrix of sizes has two columns: the largest
// size that the data state, and the size that the constraints force.
struct DataSizes {
  enum Column : int { kStated, kForced };

  DataSizes(Placed map, Matrix sizes);

  // From limits on Mx, each a number or a vector. They force a size only if they are `binding`.
  DataSizes(Placed map, const ConstVectorRef& lower, const ConstVectorRef& upper, bool binding);

  Placed map;
  Matrix sizes;
  Vector widths;  // of each finite interval, over its larger limit
};

// A size for each row of `maps`. Each variable gets the largest size that one Jacobi step gives it,
// towards any of the `data` or down the `descent`. Sums are root sums of squares, so none cancels.
Matrix row_sizes(const std::vector<Placed>& maps, const std::vector<DataSizes>& data,
                 const ConstVectorRef& descent, const ConstVectorRef& curvature, Context& context);

// For an objective of logarithms alone. It has no scale but that of the limits, and its curvature
// in a row of size s is about 1 / s².
void weigh_by_sizes(SplitMetric& metric);

// Boxes that are narrow beside their distance from zero say that the origin is far away.
double relative_width(const std::vector<DataSizes>& data);

}  // namespace admm
