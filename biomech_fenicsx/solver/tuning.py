"""The numbers of the solver that were found by trial. They decide its speed and its patience, and not its answers.

Each group names the problems on which it is measured. `python benchmarks/tuning.py NAME` halves and doubles one number,
and counts the work on a few small problems.
"""

from dataclasses import dataclass


@dataclass
class Tuning:
    # Newton's method: on the family of benchmarks/family.py with seed 0, and the stiff laws of tests/solver.
    newton_iterations: int = 15  # before a step is cut
    patience: int = 8  # iterations that may lead away, in the try after a failure
    switching_iterations: int = 25  # further ones, after each of which some equations take another branch
    attempts: int = 4  # of one solve, each with a better preconditioner
    step_fractions: tuple[float, ...] = (1, 1 / 2, 1 / 4, 1 / 8)  # of Newton's step, which are tried in turn
    trusted_contraction: float = 0.25  # on the way down an exponential it is 1/e, however far there is to go
    first_nonlinearity: float = 5.0  # a step's expected contraction, over its share of the solution
    round_off: float = 1e-14  # of the body's size, in each entry of a solution
    round_off_margin: float = 30  # steps below this many targets need not contract
    residual_margin: float = 1e3  # on |r| ≤ |K| |error|, for which only the diagonal of K is known
    # The strain that a residual stands for, beyond which even a factorisation may take minutes
    hopeless_strain: float = 1e8

    # Equations with rates: on the dashpot and the consolidation of tests/mechanics/test_rates.py.
    # The residual over the forces in the body, which a stiff rate term could otherwise hide
    balance: float = 1e-7
    rescaling: float = 10  # the change in the size of an equation that calls for a new preconditioner

    # GMRES and the renewal of its preconditioner: on the family, and the arteries of benchmarks/solvers.py.
    loosest_forcing: float = 0.1  # the linear tolerance of a step that is not expected to be the last
    # The same for multilevel methods, which measure the error roughly
    loosest_iterative_forcing: float = 0.1 / 3
    tightest_forcing: float = 1e-5
    tangent_tolerance: float = 1e-3  # for the prediction of a first step
    healthy_iterations: int = 3  # with more, the preconditioner hides that many times more error
    poor_iterations: int = 15  # above which new factors are not those of the Jacobian
    # The ratio of the true step to the preconditioned residual that calls for renewal
    distance_mismatch: float = 5
    iterations_per_switch: float = (
        2  # that an equation costs which has taken another branch since the renewal
    )
    most_direct_iterations: int = 30
    multigrid_iterations_per_digit: float = 4  # that a new one may take without being renewed again
    multigrid_poor_iterations: float = 7  # for each digit, above which a new one gets more fill
    multigrid_most_iterations: float = 20  # for each digit, and for two more
    # The cost of a renewal in iterations, at 18,000 unknowns. It grows with their cube root.
    cost_of_single_precision: float = 22
    cost_of_double_precision: float = 30
    cost_of_multigrid: float = 30  # at any size
    # For several right sides at once: on the fits of benchmarks/inverse.py.
    block_iterations_old: int = 8
    block_iterations_new: int = 30
    block_iterations_multilevel: int = 150

    # The choice of the preconditioner: on the arteries of benchmarks/solvers.py, from S to XL.
    small_system: int = 2000  # unknowns, below which a factorisation costs next to nothing
    one_rank_system: int = 8000  # unknowns, below which MUMPS's messages cost more than further ranks gain
    large_factors: float = 1.5e7  # entries by estimate, above which multigrid is quicker
    large_factors_in_time: float = 6e7  # the same for steps in time, each of which takes several solves
    patience_with_factors: int = 6  # of that size: poor solves in a row, before larger ones are made
    fill_of_a_section: float = 12  # entries of a factor in each row, per doubling of the unknowns
    fill_of_a_solid: float = 75  # the same, per unknown behind each node of the surface
    row_length: float = 2.3  # of the matrix, over the unknowns of a cell
    memory_for_the_solver: float = 0.6  # the estimate is rough, and the mesh and the results need room too
    memory_for_all_factors: float = 0.8
    inverse_error: float = 0.2  # of a test solve, above which symmetric factors do not serve
    # Multigrid: on the problems of benchmarks/growth.py, and the carotid of `biomech init`.
    # The least size of a block of the incomplete factors, beside its pivots. They are tried in turn.
    fill_tolerances: tuple[float, ...] = (0.02, 0.007, 0.0025)
    second_order_share: float = 0.05  # of that size: smaller blocks are dropped altogether
    multiplier_guard: float = 0.01  # the share of its size that a multiplier's pivot gains
    compliance_on_surfaces: float = 1e-2  # the same in the matrix itself
    compliance_in_cells: float = 1e-5
    guard_growth: float = 4.0  # of that share for all pivots, after one has had the wrong sign
    least_guard: float = 1e-7  # on the coarsest level
    overlap: int = 1  # layers of nodes round a rank's own cells
    short_edge: float = 0.15  # of the longest at a node: the overlap follows such edges,
    largest_overlap: float = 3  # up to so many times a rank's own nodes
    support_penalty: float = 100  # over the diagonal
    overcorrection: float = 1.3
    smallest_level: int = 1500  # unknowns, which are not coarsened further
    coarsest_level: int = (
        6000  # the most unknowns that are factorised, if they are a hundredth of the model's
    )
    # The share of the further nodes' compliance, for a pressure that varies within a cell
    varying_compliance: float = 0.45
    uniform_compliance: float = 0.07  # and for any pressure

    # The lengths of steps: on the family, and the paths of tests/solver/test_stability.py.
    first_strain: float = 0.3  # that the first step of an interval aims at
    # The factor on a step, by the Newton iterations of the last
    growth: tuple[float, ...] = (4.0, 4.0, 3.0, 2.0, 1.5, 1.2, 1.0, 0.8)
    final_iterations: int = 2  # that the full accuracy takes, and that do not count
    slow_contraction: float = 0.45  # with a multilevel method, which fails slowly: above it, two more count
    cutback: float = 3
    tangent_reach: float = 0.01  # of an interval: how far the tangent looks, if a term limits the first step
    stretch: float = 0.25  # of a step, by which the steps to a level may be longer, so that no sliver is left
    shortest_step: float = 1e-4  # of the load reached in the interval
    briefest_event: float = 1e-2  # the factor on that in time, where a valve may shut late in an interval
    quickest_process: float = 1e-6  # of the interval: stands for the first step, in the test for a stall
    most_steps: int = 400  # between two levels
    most_time_steps: int = 20_000  # the same, where the accuracy in time calls for them
    loose_error: float = 0.02  # of the step, which is allowed where no level is recorded
    whole_step_error: float = 1e-3  # of the time tolerance, in the step that is only compared with its halves
    least_motion: float = 1e-5  # of the solution: a step that moves less is solved to the full accuracy
    rough_time_tolerance: float = 1e-3  # from which on the halves are not solved to the full accuracy,
    half_step_error: float = 3.0  # but to this times the square of that tolerance, of the step's change
    noise: float = 1e-5  # of the time tolerance: the error of a solution that error control takes for noise
    most_outer_iterations: int = 50
    # For a diffusion: on the layers and discs of tests/mechanics/test_biphasic.py.
    fading: float = 0.8  # of the time from a corner to the next level: before it, the tolerance rises as 1/t
    long_step: float = (
        0.3  # of the time since the corner: above it, the tolerance rises with the step's square,
    )
    most_leeway: float = 4  # up to so many times
    # For a solution with a time scale: on the tube and the bar of tests/mechanics/test_inertia.py.
    chatter: float = 0.35  # of that scale: a shorter step is taken, whatever its error, if nodes may bounce
    bouncing: float = 10  # of that scale: how long they may, after they have touched
    spiral: int = 6  # rejections in a row that are ever shorter. So many steps then grow by at most so much:
    steady_steps: int = 30
    steady_growth: float = 1.2
    smooth_growth: float = 2  # of a step. With more, the noise of the multipliers grows

    # Predictions: on the family with ten levels, and tests/solver/test_predictions.py.
    predicting_states: int = 6
    # The share of the path's that a rough prediction follows; all of it tends to overshoot
    curvature: float = 0.5
    smooth_ratio: float = 0.3  # the most that the second term of a smooth path is, over the first
    shrinking_ratio: float = 0.5  # of two terms, below which the series is taken to converge
    # The factor by which a prediction that overshoots is shortened, again and again
    holding_back: float = 0.75

    # Keeping to the branch: on the columns, rings and balloons of tests/solver/test_stability.py.
    far_correction: float = 0.6  # of its step: a larger one may have led to another branch,
    harmless_strain: float = 0.03  # unless it strains and turns the body by less than this
    aligned: float = 0.95  # a cosine: a step that only falls short of its prediction has met a stiffening
    steepest_chord: float = 1.2  # of a step from an earlier solve, over the longer tangent at its ends
    least_rise: float = 0.15  # of ln(load) with ln(way), below which such a step may hide a limit point
    volume_snap: float = 0.1  # an unforeseen change of J in one step, as a root mean square
    # The share of change of volume in a mode, above which it is the cells' and not the body's
    spurious_share: float = 0.1
    stabilisations: tuple[float, ...] = (0.0, 5.0, 50.0, 500.0)  # in shear moduli, which are tried in turn
    critical_resolution: float = 1e-4  # of a critical load
    # The rate of the displacement with the load, over the displacement, at a limit point
    limit_rate: float = 5
    # The share of an unstable mode that a test between two corners may miss
    quick_stability_tolerance: float = 0.03
    stability_iterations: int = 25  # of Arnoldi's method, with factors
    multilevel_stability_iterations: int = 70
    proof_solves: int = 10  # in which a suspected mode must do negative work
    # Eigenvalues: on the tube of benchmarks/modes.py, and the spheres of tests/simulation/test_vibration.py.
    eigen_tolerance: float = 1e-5
    same_eigenvalue: float = 1e-5  # a relative difference
    rough_eigen_tolerance: float = 0.05  # of the search for a mode that has been missed
    eigen_solve_tolerance: float = 1e-6
    factor_error: float = 1e-3  # below which factors stand for the Jacobian in the search
    spare_eigenvectors: int = 6  # in the Krylov space, beside twice those that are wanted
    # Arc length: on the paths of tests/solver/test_stability.py. Strains include rotations.
    arc_first_strain: float = 0.08
    arc_most_strain: float = 0.12
    arc_least_strain: float = 1e-3
    arc_growth: float = 1.6
    arc_most_steps: int = 80
    # Beyond this, or below the next share of the critical load, the body is given up
    arc_most_stretch: float = 20.0
    arc_least_load: float = 0.3


TUNING = Tuning()
