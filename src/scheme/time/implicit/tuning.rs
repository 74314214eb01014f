//! The tuned numbers of the norm, the controller and Newton's method. `wells`, `step` and the waterflood are the cases of `scripts/bench stiff`.

pub struct Tuning {
    /// The default of `time.floor`, over the width of u. A plume that is 1e-4 of that high then has its peak to 0.3%.
    pub floor: f64,
    /// Of the width that the range has had: the least floor, so that what has decayed is not followed for ever.
    pub least_floor: f64,
    /// u's variation near a node is this times its range over the node's neighbours, or over theirs. At 2, a first arrival of 2e-4 is 5% low and not 1%, and
    /// a tail of 2e-7 is 32% high and not 8%, for a quarter fewer steps.
    pub variation_per_difference: f64,
    /// Or it is this times the node's change in the step. The estimate is a tenth of the error of a step that changes u by as much as its width.
    pub variation_per_change: f64,
    /// A node may also err by this share of an oscillation from node to node, which is the mesh's own error. At 0.01, a jump takes three
    /// times the steps; at 0.1, its error grows by a tenth.
    pub share_of_oscillation: f64,
    /// An oscillation has a peak and a trough within so many edges of a node,
    pub oscillation_radius: usize,
    /// and counts for so many edges beyond, as far as it radiates in a step. At 4, `wells` takes a quarter more steps.
    pub oscillation_reach: usize,
    /// The factor on the allowed error in a shock's full viscosity. That is set anew for each step, and the smallest cells would follow each
    /// change of it: at 1, the waterflood's steps stay 500 times shorter once it breaks through.
    pub shock_allowance: f64,
    /// A curve's [bend](super::curves) may be this times the root of the tolerance, as a share of its height. With the root, a tight tolerance
    /// does not make the method one of second order. The rows of `step` are then 9e-4 from their reference.
    pub curve_bend: f64,
    /// A side's curve is as high as u is wide, but at least this share of what the range has been. A decay is then not followed for ever.
    pub least_curve_height: f64,
    /// A probe's curve counts as at least this many times u's variation there, so that its tail need not be followed as closely as its peak.
    pub least_probe_height: f64,

    /// The first step is tried with this share of the run for each unit of the tolerance.
    pub initial_step: f64,
    /// Of the length that would just meet the tolerance.
    pub safety: f64,
    /// A step is taken again if its error is above this many times what is allowed. The worst node's varies that much from step to step.
    pub max_excess: f64,
    /// The least and the most that a length is multiplied by.
    pub step_factors: [f64; 2],
    /// The factor after an attempt that has no error to go by.
    pub factor_after_failure: f64,
    /// So many attempts that fail in a row end the run. The last is 1e-9 of the first.
    pub max_failures: usize,
    /// A step keeps its length unless it may grow by more than this, which spares a new preconditioner: of incomplete factors, and of multigrid.
    pub min_growth: [f64; 2],
    /// The most of τ ∂σ/∂u. The method then follows growth to 1e-3 a step.
    pub max_source_growth: f64,

    /// A residual is taken for that of an error which is smooth over so many nodes at most. With 1, a cluster of small cells takes four times the steps.
    pub coherent_nodes: f64,
    /// Of the least allowed error: how precisely a source's switch is found.
    pub switch_precision: f64,
    /// Of a node's allowed error: what a residual that no longer falls may stand for, beside a switch.
    pub switch_noise: f64,
    /// An iteration that leaves more than this share of the residual is followed by a new Jacobian. Under a nonlinear flux, no linear solve
    /// aims at less than its square.
    pub slow_contraction: f64,
    /// Ahead of a front where f' vanishes, or at a switch, an iteration gains only one node.
    pub max_iterations: usize,
}

pub const TUNING: Tuning = Tuning {
    floor: 3e-5,
    least_floor: 1e-6,
    variation_per_difference: 0.5,
    variation_per_change: 0.3,
    share_of_oscillation: 0.03,
    oscillation_radius: 3,
    oscillation_reach: 8,
    shock_allowance: 10.0,
    curve_bend: 0.08,
    least_curve_height: 0.01,
    least_probe_height: 2.0,

    initial_step: 3.0,
    safety: 0.95,
    max_excess: 3.0,
    step_factors: [0.05, 4.0],
    factor_after_failure: 0.25,
    max_failures: 16,
    min_growth: [1.15, 1.7],
    max_source_growth: 1.0,
    coherent_nodes: 30.0,
    switch_precision: 0.01,
    switch_noise: 0.5,
    slow_contraction: 0.1,
    max_iterations: 16,
};
