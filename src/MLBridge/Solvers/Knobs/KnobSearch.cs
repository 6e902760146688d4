using MathNet.Numerics.LinearAlgebra;
using MathNet.Numerics.LinearAlgebra.Factorization;
using MLBridge.Controls;
using MLBridge.Estimators;
using MLBridge.Platform;
using MLBridge.Solutions;

namespace MLBridge.Solvers;

/// <summary>Where a search led. Energies are in kT.</summary>
/// <param name="Course">The best course that it found.</param>
/// <param name="Objective">That of the course from which it set out; not finite if paths ran away.</param>
/// <param name="Gain">The fall of the objective by the gradients along its way, which their noise flatters.</param>
/// <param name="Caveat">
/// What it may have missed: what noise alone promises in its first gradient, and what is still promised if it ran out
/// of trials. It is large on chaotic paths, where a search stalls though the gain is small.
/// </param>
internal sealed record SearchResult(double[] Course, double Objective, double Gain, double Caveat = 0)
{
    /// <summary>Whether it turned down a course as too stiff for the time steps.</summary>
    public bool MetStiffness { get; init; }
}

/// <summary>
/// Lowers the objective on one set of paths by quasi-Newton steps within the knobs' limits. It starts from
/// <see cref="WorkGradient.Curvature"/>, and BFGS updates add what that lacks, such as the terminal cost's part.
/// </summary>
internal sealed class KnobSearch(Solution solution, int steps)
{
    /// <summary>Paths for each weight, with which the curvature is right within a factor of 2 all round.</summary>
    private const int CurvaturePathsPerWeight = 32;

    /// <summary>A step that promises less than this share of what has been gained is left to fresh paths.</summary>
    private const double NegligibleShare = 0.03;

    /// <summary>So is one that promises less than this, in kT, which is lost in the rounding of float32.</summary>
    private const double NegligibleGain = 1e-7;

    /// <summary>
    /// Knobs that do the same, as a trap's centre and a tilt do, have a joint move with no effect. It gets this share
    /// of their own curvatures, or rounding would send them far apart.
    /// </summary>
    private const double LeastJointCurvature = 1e-3;

    /// <summary>The factor by which a step shrinks after a failure, and may grow again after a success.</summary>
    private const double Backtrack = 4;

    /// <summary>The standard errors by which a measured change of the objective may mislead.</summary>
    private const double AllowedErrors = 2;

    /// <summary>
    /// Heun's step is unstable from a stiffness of 2. Near that it cools the paths, which a search would take for work.
    /// </summary>
    private const double MostStiffness = 1.5;

    /// <summary>Powell's damping: one update leaves at least this share of the curvature along its step.</summary>
    private const double LeastKeptCurvature = 0.2;

    /// <summary>Added to the dissipation, in kT, so that a protocol that dissipates nothing can converge.</summary>
    private const double NegligibleWork = 0.1;

    private readonly KnobDrift knobs = (KnobDrift)solution.Drift;

    public WorkGradient Gradient { get; } = new(solution.Backend, solution.Units, (KnobDrift)solution.Drift, steps);

    /// <summary>The rise in free energy from the knobs' first values to their last, in kT.</summary>
    public static double FreeEnergyChange(Solution solution) =>
        solution.Initial.Summary.LogNormaliser - solution.Final.Summary.LogNormaliser;

    /// <summary>What gains and the tolerance are shares of: about the dissipated work, for a work in kT.</summary>
    public static double Scale(Solution solution, double work) =>
        Math.Abs(work - FreeEnergyChange(solution)) + NegligibleWork;

    /// <summary>Searches, and leaves the solution as it is.</summary>
    /// <param name="start">The course to set out from.</param>
    /// <param name="paths">The paths on which every course is tried.</param>
    /// <param name="trials">The most courses to try.</param>
    /// <param name="seed">Keys the paths behind the curvature.</param>
    public SearchResult Run(double[] start, PairedPaths paths, int trials, ulong seed)
    {
        Vector<double> course = CreateVector.Dense(start);
        WorkSlope here = Gradient.At(course, paths);
        int count = CurvaturePathsPerWeight * course.Count;
        var others = new PairedPaths(solution.Backend, solution.Initial, count, Seeds.Derive(seed, "curvature"));
        Matrix<double> curvature = Gradient.Curvature(course, others);
        if (!here.IsFinite || !double.IsFinite(curvature.Trace()))
        {
            return new SearchResult(start, double.NaN, double.NaN);
        }

        for (int knot = 0; knot < knobs.Knots.Length; knot++)
        {
            StiffenJointMoves(curvature, knot);
        }

        double first = here.Objective.Mean;
        double noise = NewtonStep(course, here.Noise, curvature).Promise;
        double gain = 0;
        double length = 1;
        bool metStiffness = false;
        for (int trial = 0; ; trial++)
        {
            (Vector<double> full, double promise) = NewtonStep(course, here.Gradient, curvature);
            bool isDone = promise <= Math.Max(NegligibleGain, NegligibleShare * gain);
            if (isDone || trial == trials)
            {
                return new SearchResult([.. course], first, gain, Caveat: isDone ? noise : noise + promise)
                {
                    MetStiffness = metStiffness,
                };
            }

            Vector<double> step = length * full;
            WorkSlope there = Gradient.At(course + step, paths);
            double fall = -((here.Gradient + there.Gradient) * step) / 2;
            bool isTooStiff = there.Stiffness > Math.Max(MostStiffness, here.Stiffness);
            metStiffness |= isTooStiff;
            if (isTooStiff || !there.IsFinite || fall <= 0 || HasRisen(here.Objective, there.Objective))
            {
                length /= Backtrack;
                continue;
            }

            // On chaotic paths the gradients can claim any fall, so the values have to allow it.
            GroupMeans measured = here.Objective.Minus(there.Objective);
            gain += Math.Min(fall, measured.Mean + (AllowedErrors * measured.Error));
            curvature = Updated(curvature, step, there.Gradient - here.Gradient);
            (course, here) = (course + step, there);
            length = Math.Min(1, length * Backtrack);
        }
    }

    /// <summary>A path that runs away inflates the error of the change, so the error before is a limit too.</summary>
    private static bool HasRisen(GroupMeans before, GroupMeans after)
    {
        GroupMeans change = after.Minus(before);
        return change.Mean > AllowedErrors * Math.Min(change.Error, before.Error);
    }

    private static Matrix<double> Updated(Matrix<double> curvature, Vector<double> step, Vector<double> change)
    {
        Vector<double> expected = curvature * step;
        double modelled = step * expected;
        double seen = step * change;
        if (seen < LeastKeptCurvature * modelled)
        {
            double trust = (1 - LeastKeptCurvature) * modelled / (modelled - seen);
            change = (trust * change) + ((1 - trust) * expected);
        }

        return modelled > 0
            ? curvature + (change.OuterProduct(change) / (step * change)) - (expected.OuterProduct(expected) / modelled)
            : curvature;
    }

    private void StiffenJointMoves(Matrix<double> curvature, int knot)
    {
        IEnumerable<int> atKnot = knobs.Knobs.Select((_, knob) => (knob * knobs.Knots.Length) + knot);
        int[] weights = [.. atKnot.Where(weight => curvature[weight, weight] > 0)];
        int count = weights.Length;
        if (count < 2)
        {
            return;
        }

        double[] sizes = Array.ConvertAll(weights, weight => Math.Sqrt(curvature[weight, weight]));
        double Correlation(int i, int j) => curvature[weights[i], weights[j]] / (sizes[i] * sizes[j]);
        Evd<double> moves = CreateMatrix.Dense(count, count, Correlation).Evd(Symmetricity.Symmetric);
        Matrix<double> lack = CreateMatrix.Diagonal(count, count, i =>
            Math.Max(0, LeastJointCurvature - moves.D[i, i])
        );
        Matrix<double> added = moves.EigenVectors * lack * moves.EigenVectors.Transpose();
        foreach ((int i, int j, double value) in added.EnumerateIndexed())
        {
            curvature[weights[i], weights[j]] += value * sizes[i] * sizes[j];
        }
    }

    /// <summary>The step to the minimum of the quadratic model within the limits, and the model's fall.</summary>
    private (Vector<double> Step, double Promise) NewtonStep(
        Vector<double> course,
        Vector<double> gradient,
        Matrix<double> curvature
    )
    {
        Vector<double> low = (CreateVector.Dense(knobs.Lowest) - course).PointwiseMinimum(0);
        Vector<double> high = (CreateVector.Dense(knobs.Highest) - course).PointwiseMaximum(0);
        Vector<double> step = BoxQuadratic.Minimise(curvature, gradient, low, high);
        return (step, -(gradient * step) - (step * (curvature * step) / 2));
    }
}
