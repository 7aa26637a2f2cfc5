// Minus the logarithm of Cox's partial likelihood, with Breslow's or Efron's rule for ties.
//
// At a time with d events of total weight W, let D sum weight × exp(score) over those events and S
// over the survivors: the other rows at risk. The time adds Σ (W / d) log(S + (1 - l / d) D) over
// l < d by Efron's rule, or W log(S + D) by Breslow's, less each event's weight × score.
//
// No sum over a risk set is a difference, and each has its own scale. So a row whose score is far
// from the others' costs them no digits.
#include <algorithm>
#include <array>
#include <cmath>
#include <tuple>

#include "regression/linear/loss.hpp"

namespace admm {
namespace {

using Numbers = Eigen::ArrayXd;

constexpr double kNoRisk = -1e300;  // the logarithm of an empty sum

Numbers exp_of_negative(const Numbers& exponents) { return exponents.max(-300.0).exp(); }

// The times at which events happen, in each stratum, and the rows at risk then.
//
// A row survives a run of consecutive times. Sums over such runs are cumulative sums along chains
// of nodes, one node for each time of the chain. Rows that are there from the start share one
// chain, back to their stratum's first time. A later run is cut where a binary tree over the times
// would cut it, and each half joins the chain that ends at the cut.
struct RiskSets {
  RiskSets(const ConstVectorRef& events, const Vector& weights, const Matrix& periods);

  [[nodiscard]] Index times() const { return length(ties); }
  [[nodiscard]] Index nodes() const { return length(node_times); }

  // The largest value among the rows that each node sums.
  [[nodiscard]] Numbers node_maxima(const Numbers& values) const {
    Numbers tops = maxima(values(member_rows), member_nodes, nodes());
    for (Index v = 1; v < nodes(); ++v) {
      if (follows[v] > 0) tops[v] = std::max(tops[v], tops[v - 1]);
    }
    return tops;
  }
  static Numbers maxima(const Numbers& values, const Indices& owners, Index count) {
    Numbers tops = Numbers::Constant(count, kNoRisk);
    for (Index k = 0; k < values.size(); ++k)
      tops[owners[k]] = std::max(tops[owners[k]], values[k]);
    return tops;
  }
  static Numbers sums(const Numbers& values, const Indices& owners, Index count) {
    Numbers totals = Numbers::Zero(count);
    for (Index k = 0; k < values.size(); ++k) totals[owners[k]] += values[k];
    return totals;
  }

  Indices event_rows, event_times;    // in order of stratum and time
  Indices ties;                       // the number of events at each time
  Indices member_rows, member_nodes;  // where rows join chains
  Indices node_times;
  Numbers follows;  // 1 if a node continues the chain of the one before, and else 0

 private:
  // A row at the times from `first` to `last`, which rise or fall.
  struct Run {
    Index row, first, last;
    [[nodiscard]] Index chain() const { return 2 * last + (first < last ? 1 : 0); }
  };
  void make_chains(const std::vector<Run>& runs);
};

RiskSets::RiskSets(const ConstVectorRef& events, const Vector& weights, const Matrix& periods) {
  using Moment = std::pair<double, double>;  // a stratum and a time
  std::vector<std::pair<Moment, Index>> exits;
  for (Index i = 0; i < weights.size(); ++i) {
    if (weights[i] > 0) exits.push_back({{periods(i, 2), periods(i, 1)}, events[i] > 0 ? ~i : i});
  }
  std::sort(exits.begin(), exits.end());  // at one time, events come before censored rows
  std::vector<Moment> moments;
  std::vector<Run> runs;
  Index origin = 0;  // the stratum's first time
  for (const auto& [moment, code] : exits) {
    const Index i = code < 0 ? ~code : code;
    if (moments.empty() || moments.back().first != moment.first) origin = times();
    if (code < 0) {
      if (moments.empty() || moments.back() != moment) moments.push_back(moment);
      ties.resize(moments.size());
      ++ties.back();
      event_rows.push_back(i);
      event_times.push_back(times() - 1);
    }
    const Index last = times() - (code < 0 ? 2 : 1);
    const Moment entry{moment.first, periods(i, 0)};
    Index first = origin;
    if (first <= last && !(entry < moments[first]))
      first = std::upper_bound(moments.begin() + first, moments.end(), entry) - moments.begin();
    if (first > last) continue;
    Index cut = first == origin ? origin : last;  // the time in (first, last] with most zero bits
    while (cut > first && (cut & (cut - 1)) > first) cut &= cut - 1;
    runs.push_back({i, last, cut});
    if (first < cut) runs.push_back({i, first, cut - 1});
  }
  make_chains(runs);
}

void RiskSets::make_chains(const std::vector<Run>& runs) {
  Indices ends(2 * times(), 0);  // first each chain's length, and then its last node
  for (const Run& run : runs)
    ends[run.chain()] = std::max(ends[run.chain()], std::abs(run.last - run.first) + 1);
  follows.setOnes(std::accumulate(ends.begin(), ends.end(), Index{0}));
  for (Index chain = 0; chain < length(ends); ++chain) {
    if (ends[chain] > 0) follows[nodes()] = 0;
    for (Index ahead = ends[chain] - 1; ahead >= 0; --ahead)
      node_times.push_back(chain / 2 + (chain % 2 == 1 ? -ahead : ahead));
    ends[chain] = nodes() - 1;
  }
  for (const Run& run : runs) {
    member_rows.push_back(run.row);
    member_nodes.push_back(ends[run.chain()] - std::abs(run.last - run.first));
  }
}

// Each row's share of the risk at some scores, and from it the Hessian. A time's term is the
// variance within its survivors, that within its events, and that between the two.
struct Hazards final : ScoreHessian {
  explicit Hazards(std::shared_ptr<const RiskSets> risk_sets) : sets(std::move(risk_sets)) {}

  // Sets the three kinds of share among the survivors, and returns log S.
  Numbers weigh_survivors(const Numbers& log_risks) {
    const RiskSets& s = *sets;
    const Numbers tops = s.node_maxima(log_risks);
    member_shares = exp_of_negative(log_risks(s.member_rows) - tops(s.member_nodes));
    Numbers totals = RiskSets::sums(member_shares, s.member_nodes, s.nodes());
    Numbers falls = Numbers::Zero(s.nodes());
    for (Index v = 1; v < s.nodes(); ++v) falls[v] = std::min(tops[v - 1] - tops[v], 0.0);
    carries = s.follows * exp_of_negative(falls);
    for (Index v = 1; v < s.nodes(); ++v) totals[v] += carries[v] * totals[v - 1];
    const Numbers time_tops = RiskSets::maxima(tops, s.node_times, s.times());
    node_shares = exp_of_negative(tops - time_tops(s.node_times));
    const Numbers risks = RiskSets::sums(node_shares * totals, s.node_times, s.times()).max(1.0);
    node_shares /= risks(s.node_times);
    return time_tops + risks.log();
  }

  // out += each row's shares of the survivors' risk, times an amount for each time
  void spread(const Numbers& amounts, double* out) const {
    const RiskSets& s = *sets;
    by_node.resize(s.nodes());
    double carried = 0;
    for (Index v = s.nodes() - 1; v >= 0; --v) {
      by_node[v] = carried + node_shares[v] * amounts[s.node_times[v]];
      carried = carries[v] * by_node[v];
    }
    for (Index k = 0; k < member_shares.size(); ++k)
      out[s.member_rows[k]] += member_shares[k] * by_node[s.member_nodes[k]];
  }

  void apply(VectorRef v) const override {
    const RiskSets& s = *sets;
    by_node.setZero(s.nodes());
    for (Index k = 0; k < member_shares.size(); ++k)
      by_node[s.member_nodes[k]] += member_shares[k] * v[s.member_rows[k]];
    survivor_means.setZero(s.times());
    event_means.setZero(s.times());
    double total = 0;
    for (Index n = 0; n < s.nodes(); ++n) {
      total = carries[n] * total + by_node[n];
      survivor_means[s.node_times[n]] += node_shares[n] * total;
    }
    for (Index e = 0; e < event_shares.size(); ++e)
      event_means[s.event_times[e]] += event_shares[e] * v[s.event_rows[e]];
    v.array() *= within;
    for (Index e = 0; e < event_shares.size(); ++e) {
      const Index k = s.event_times[e];
      v[s.event_rows[e]] -= event_shares[e] * (between[k] * (survivor_means[k] - event_means[k]) +
                                               among_events[k] * event_means[k]);
    }
    survivor_means = between * (survivor_means - event_means) - among_survivors * survivor_means;
    spread(survivor_means, v.data());
  }

  [[nodiscard]] double work() const override {
    return 3 * kSparseEntryWork *
               static_cast<double>(member_shares.size() + carries.size() + event_shares.size()) +
           10 * kColumnWork;
  }

  std::shared_ptr<const RiskSets> sets;
  Numbers member_shares, carries, node_shares;     // their product is a survivor's share
  Numbers event_shares;                            // of D
  Numbers among_survivors, among_events, between;  // the weights of each time's three variances
  Numbers within;                                  // the diagonal of the first two
  mutable Numbers by_node, survivor_means, event_means;
};

class CoxLoss final : public Loss {
 public:
  explicit CoxLoss(const LossData& data)
      : Loss(data),
        sets_(std::make_shared<RiskSets>(target_.col(0), weights_, data.periods)),
        log_weights_(weights_.array().max(1e-300).log()),
        event_weights_(weights_(sets_->event_rows)),
        totals_(RiskSets::sums(event_weights_, sets_->event_times, sets_->times())) {
    const bool efron = data.parameter > 0;
    const Index terms = efron ? event_weights_.size() : totals_.size();
    term_times_ = efron ? sets_->event_times : first_indices(terms);
    term_weights_ = totals_(term_times_);
    log_fractions_.setOnes(terms);
    for (Index t = 0, l = 0; efron && t < terms; ++t) {
      l = t > 0 && term_times_[t] == term_times_[t - 1] ? l + 1 : 0;
      const auto ties = static_cast<double>(sets_->ties[term_times_[t]]);
      term_weights_[t] /= ties;
      log_fractions_[t] = 1 - static_cast<double>(l) / ties;
    }
    log_fractions_ = log_fractions_.log();
    even_log_shares_ = (event_weights_ / totals_(sets_->event_times)).log();
    null_.least_value = (term_weights_ * (log_fractions_ + totals_.log()(term_times_))).sum();
  }

  double evaluate(const Matrix& scores, Matrix& gradient) override {
    Hazards hazards(sets_);
    const double value = weigh(scores, hazards);
    gradient = hazards.within.matrix();
    for (Index e = 0; e < event_weights_.size(); ++e) {
      const Index k = sets_->event_times[e];
      const double share = hazards.event_shares[e];
      gradient(sets_->event_rows[e]) +=
          (sets_->ties[k] == 1 ? 0.0 : share * totals_[k] - event_weights_[e]) -
          share * hazards.among_survivors[k];
    }
    return value;
  }

  void curve(const Matrix& scores, const Matrix& /*gradient*/, double /*damping_level*/,
             Curvature& out) const override {
    auto hazards = std::make_shared<Hazards>(sets_);
    weigh(scores, *hazards);
    out.diagonal = hazards->within.matrix();
    for (Index e = 0; e < event_weights_.size(); ++e) {
      const Index i = sets_->event_rows[e];
      const Index k = sets_->event_times[e];
      if (sets_->ties[k] == 1) hazards->among_events[k] = 0;  // one event has no variance
      hazards->within[i] += hazards->event_shares[e] * hazards->among_events[k];
      out.diagonal(i) = hazards->within[i] + (sets_->ties[k] == 1 ? hazards->between[k] : 0.0);
    }
    out.across_rows = std::move(hazards);
  }
  [[nodiscard]] bool steady() const override { return true; }
  [[nodiscard]] bool ignores_level() const override { return true; }

  // The conjugate has no formula, so this is a bound. A move of the scores by under 1 leaves each
  // term's shares positive, and their divergence is then at most the move's variance. The gap is
  // convex in the dual, and at a dual of zero it is at most the loss.
  [[nodiscard]] double gap(const Matrix& /*scores*/, const DualPoint& dual) const override {
    if (dual.move.size() > 0) {
      const auto counted = (weights_.array() > 0).select(dual.move.col(0).array().abs(), 0.0);
      if (!(counted.maxCoeff() <= 0.5)) return kOutside;
    }
    return dual.scale * std::abs(dual.move_curvature) + (1 - dual.scale) * dual.loss_value;
  }

  [[nodiscard]] bool recedes(const Matrix& move, Slack slack) const override {
    const Numbers lead = lead_of_events(move.col(0));
    return all_gain(lead, -lead_of_events(-move.col(0)), slack);
  }
  [[nodiscard]] const char* recession_cause() const override {
    return "some columns rank each event first among the rows at risk";
  }

 private:
  // Returns the value. `within` is left with the survivors' part alone.
  double weigh(const Matrix& scores, Hazards& out) const {
    const RiskSets& s = *sets_;
    const Numbers log_risks = scores.col(0).array() + log_weights_;
    const Numbers tops = RiskSets::maxima(log_risks(s.event_rows), s.event_times, s.times());
    const Numbers below = log_risks(s.event_rows) - tops(s.event_times);
    out.event_shares = exp_of_negative(below);
    const Numbers risks = RiskSets::sums(out.event_shares, s.event_times, s.times());
    const Numbers log_sums = risks.log();
    out.event_shares /= risks(s.event_times);

    const Numbers log_ratios = out.weigh_survivors(log_risks) - tops - log_sums;
    const Numbers odds = log_ratios(term_times_) - log_fractions_;  // of the survivors
    const Numbers small = exp_of_negative(-odds.abs());
    const Numbers surviving = (odds > 0).select(1.0, small) / (1 + small);
    const Numbers failing = (odds > 0).select(small, 1.0) / (1 + small);
    out.among_survivors = RiskSets::sums(term_weights_ * surviving, term_times_, s.times());
    out.among_events = RiskSets::sums(term_weights_ * failing, term_times_, s.times());
    out.between = RiskSets::sums(term_weights_ * surviving * failing, term_times_, s.times());
    out.within.setZero(rows());
    out.spread(out.among_survivors, out.within.data());
    return (term_weights_ * (odds.max(0.0) + log_one_plus(small))).sum() +
           (event_weights_ * (even_log_shares_ - below + log_sums(s.event_times))).sum() +
           0 * log_risks.sum();
  }

  // For each event, its value less the largest in its risk set; 0 for other rows.
  [[nodiscard]] Numbers lead_of_events(const Numbers& values) const {
    const RiskSets& s = *sets_;
    const Numbers tops = RiskSets::maxima(s.node_maxima(values), s.node_times, s.times())
                             .max(RiskSets::maxima(values(s.event_rows), s.event_times, s.times()));
    Numbers lead = Numbers::Zero(rows());
    lead(s.event_rows) = values(s.event_rows) - tops(s.event_times);
    return lead;
  }

  std::shared_ptr<const RiskSets> sets_;
  Numbers log_weights_;
  Numbers event_weights_, even_log_shares_;  // the second is log(weight / W)
  Numbers totals_;                           // W
  Indices term_times_;
  Numbers term_weights_, log_fractions_;  // W / d and log(1 - l / d); or W and 0
};

}  // namespace

LossPtr cox_loss(const LossData& data) {
  require(data.target.cols() == 1 && data.periods.rows() == data.target.rows() &&
              data.periods.cols() == 3 && data.weights.size() == data.target.rows() &&
              !data.periods.hasNaN() && !data.intercept,
          "each row needs an entry, an exit and a stratum, and there is no intercept");
  return std::make_shared<CoxLoss>(data);
}

}  // namespace admm
