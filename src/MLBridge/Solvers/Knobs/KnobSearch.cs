using MathNet.Numerics.LinearAlgebra;
using MLBridge.Controls;
using MLBridge.Estimators;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>Where a search led, in units of the objective.</summary>
/// <param name="Plan">The best course that it found, with the prices that hold the final end there.</param>
/// <param name="First">The value of the course from which it set out; not finite if paths ran away.</param>
/// <param name="Gain">The fall of the objective by the gradients along its way, which their noise flatters.</param>
/// <param name="Caveat">
/// What it may have missed: what noise alone promises in its first gradient, and what is still promised if it ran out
/// of trials. It is large on chaotic paths, where a search stalls though the gain is small.
/// </param>
internal sealed record SearchResult(KnobPlan Plan, KnobValue First, double Gain, double Caveat = 0)
{
    /// <summary>Whether it turned down a course as too stiff for the time steps.</summary>
    public bool MetStiffness { get; init; }

    /// <summary>Whether it ended because little more was promised, and not for want of trials.</summary>
    public bool IsComplete { get; init; }
}

/// <summary>
/// Lowers the objective on one set of paths by quasi-Newton steps within the knobs' limits. A final end is held by an
/// augmented Lagrangian.
/// </summary>
internal sealed class KnobSearch(KnobSystem system, int steps)
{
    /// <summary>A step that promises less than this share of what has been gained is left to fresh paths.</summary>
    private const double NegligibleShare = 0.02;

    /// <summary>So is one that promises less than this, which is lost in the rounding of float32.</summary>
    private const double NegligibleGain = 1e-7;

    /// <summary>The factor by which a step shrinks after a failure, and may grow again after a success.</summary>
    private const double Backtrack = 4;

    /// <summary>The standard errors by which a measured change of the objective may mislead.</summary>
    private const double AllowedErrors = 2;

    /// <summary>
    /// Heun's step is unstable from a stiffness of 2. Near that it cools the paths, which a search would take for work.
    /// </summary>
    private const double MostStiffness = 1.5;

    /// <summary>
    /// A divergence of 0.25% from the final end is penalised by the whole dissipation. Prices then settle in a few
    /// searches, and the valley is still wide enough for long steps.
    /// </summary>
    private const double PenaltyPerScale = 400;

    /// <summary>A value this close to a limit, in its knob's scale, rests on it.</summary>
    private const double Touching = 1e-3;

    private readonly Dictionary<(int Knots, bool IsSharp, double Rounding), WorkGradient> estimators = [];

    public KnobSystem System => system;

    public int Steps => steps;

    /// <summary>
    /// A course whose time steps all courses take, so that paths have the same noise under coarser ones.
    /// </summary>
    public KnobCourse? StepsOf { get; init; }

    /// <summary>The weight of half the squared misses of the final end, near a course with some value.</summary>
    public double Penalty(KnobValue value) => PenaltyPerScale * system.Scale(value);

    /// <summary>The value of a course with nothing rounded that need not be.</summary>
    public KnobValue Value(KnobPlan plan, PairedPaths paths) =>
        Estimator(plan, isSharp: system.IsRounded).Value(plan, paths);

    /// <summary>Searches, and leaves the solution as it is.</summary>
    /// <param name="start">The course to set out from.</param>
    /// <param name="paths">The paths on which every course is tried.</param>
    /// <param name="trials">The most courses to try.</param>
    /// <param name="seed">Keys the paths behind the curvature.</param>
    /// <param name="firmness">The share of the usual penalty on a miss of the final end.</param>
    public SearchResult Run(KnobPlan start, PairedPaths paths, int trials, ulong seed, double firmness = 1)
    {
        using var scope = NewDisposeScope();
        WorkGradient estimator = Estimator(start, isSharp: false);

        // The slope of the penalty needs the misses first, which takes a walk of its own.
        KnobValue? Missing(KnobPlan plan) => plan.Prices is [] ? null : estimator.Value(plan, paths);
        KnobValue? atStart = Missing(start);
        double penalty = atStart is null ? 0 : firmness * Penalty(atStart);
        GroupMeans Height(WorkSlope slope) => slope.Value.Lagrangian(start.Prices, penalty);
        WorkSlope SlopeAt(KnobPlan plan, KnobValue? value) =>
            estimator.At(plan, paths, value?.Slopes(start.Prices, penalty) ?? []);

        var limits = new KnobLimits(system, start.Course.Knots);
        Vector<double> course = CreateVector.Dense(start.Course.Values);
        WorkSlope here = SlopeAt(start, atStart);
        KnobValue first = here.Value;
        var curvature = new KnobCurvature(
            system,
            estimator,
            start,
            Unpressed(here.Gradient, limits.From(course)),
            penalty,
            seed
        );
        if (!here.IsFinite || !curvature.IsFinite)
        {
            return new SearchResult(start, first, Gain: double.NaN);
        }

        (Vector<double> Step, double Promise) Newton(Vector<double> gradient)
        {
            Vector<double> step = LimitedQuadratic.Minimise(curvature.Matrix, gradient, limits.From(course));
            return (step, -(gradient * step) - (step * (curvature.Matrix * step) / 2));
        }

        Matrix<double>? movable = curvature.Movable();
        (Vector<double> full, double promise) = Newton(here.Gradient);

        // A second difference, which unlike the promise of the noise itself leaves pressed limits pressed.
        double Promise(double noises) => Newton(here.Gradient + (noises * here.Noise)).Promise;
        double PromiseOfNoise() => (promise + Promise(2) - (2 * Promise(1))) / 2;
        double noise = PromiseOfNoise();
        (double gain, double length, bool metStiffness, bool isLostInNoise) = (0, 1, false, false);
        bool IsDone() => isLostInNoise || !(promise > Math.Max(NegligibleGain, NegligibleShare * gain));
        for (int trial = 0; trial < trials && !IsDone(); trial++)
        {
            Vector<double> step = length * full;
            KnobPlan tried = start.WithValues(course + step);
            WorkSlope there = SlopeAt(tried, Missing(tried));
            double fall = -((here.Gradient + there.Gradient) * step) / 2;
            bool isTooStiff = there.Stiffness > Math.Max(MostStiffness, here.Stiffness);
            metStiffness |= isTooStiff;
            if (isTooStiff || !there.IsFinite || fall <= 0 || HasRisen(Height(here), Height(there)))
            {
                length /= Backtrack;
                continue;
            }

            // On chaotic paths the gradients can claim any fall, so the values have to allow it.
            GroupMeans measured = Height(here).Minus(Height(there));
            gain += Math.Min(fall, measured.Mean + (AllowedErrors * measured.Error));
            curvature.Update(step, there.Gradient - here.Gradient);
            (course, here) = (course + step, there);
            length = Math.Min(1, length * Backtrack);
            (full, promise) = Newton(here.Gradient);

            // Without the work, most moves cost nothing, and a search would go on to fit its own paths with them.
            isLostInNoise = !system.Task.CountsWork && promise < PromiseOfNoise();
        }

        double[] prices = movable is null
            ? []
            : [.. movable * CreateVector.Dense(here.Value.Slopes(start.Prices, penalty))];
        KnobPlan found = start.WithValues(course) with { Prices = prices };
        return new SearchResult(found, first, gain, Caveat: IsDone() ? noise : noise + promise)
        {
            MetStiffness = metStiffness,
            IsComplete = IsDone(),
        };
    }

    /// <summary>A path that runs away inflates the error of the change, so the error before is a limit too.</summary>
    private static bool HasRisen(GroupMeans before, GroupMeans after)
    {
        GroupMeans change = after.Minus(before);
        return change.Mean > AllowedErrors * Math.Min(change.Error, before.Error);
    }

    /// <summary>The gradient, without the components that only press a value against its limit.</summary>
    private static Vector<double> Unpressed(Vector<double> gradient, Limit[] limits)
    {
        Vector<double> free = gradient.Clone();
        foreach (
            Limit limit in limits.Where(limit =>
                Math.Min(limit.Plus, limit.Minus) == Limit.None && limit.Room < Touching
            )
        )
        {
            limit.Push(free, Math.Max(0, -limit.Of(free)));
        }

        return free;
    }

    private WorkGradient Estimator(KnobPlan plan, bool isSharp)
    {
        double ofCost = isSharp ? 0 : plan.CostRounding;
        KnobCourse knots = StepsOf ?? plan.Course;
        var key = (knots.Knots.Length, isSharp, ofCost);
        if (!estimators.TryGetValue(key, out WorkGradient? estimator))
        {
            estimator = new WorkGradient(
                system,
                knots.Grid(steps),
                steps,
                isSharp ? system.Sharp : system.Smooth,
                ofCost
            );
            estimators[key] = estimator;
        }

        return estimator;
    }
}
