using MLBridge.Compute;
using MLBridge.Paths;
using MLBridge.Problems;

namespace MLBridge.Controls;

/// <summary>The overdamped protocol that has the paths of a simpler problem's, by a <see cref="Reduction"/>.</summary>
internal sealed class ReducedDrift : Drift
{
    /// <summary>Even steps in time are uneven by a clock, so its fastest pace multiplies them, up to this.</summary>
    private const double MostStepFactor = 8;
    private const int PaceLooks = 64;

    /// <summary>With these, Heun's steps lose less than a thousandth of a turning path's radius.</summary>
    private const double StepsPerRadian = 24;

    private readonly Drift inner;
    private readonly Reduction reduction;

    /// <param name="inner">The simpler problem's protocol.</param>
    /// <param name="reduction">How that problem is reached.</param>
    public ReducedDrift(Drift inner, Reduction reduction)
        : base(nameof(ReducedDrift))
    {
        this.inner = inner;
        this.reduction = reduction;
        double Pace(int look) => reduction.Clock?.PaceAt((double)look / PaceLooks) ?? 1;
        double factor = Math.Clamp(Enumerable.Range(0, PaceLooks + 1).Max(Pace), 1, MostStepFactor);
        SimulationSteps = (int)((factor * inner.SimulationSteps) + (StepsPerRadian * (reduction.Frame?.Angle ?? 0)));
        register_module("reduced", inner);
    }

    public override int SimulationSteps { get; }

    public override double FinestTime => 1 - reduction.Clock?.TimeAt(1 - inner.FinestTime) ?? inner.FinestTime;

    public override ExactTransition? Transition => inner.Transition is null ? null : Transit;

    public override long Work => inner.Work;

    public override Expr Force(Expr time, Expr position) => reduction.Force(inner.Force, time, position);

    public override Expr? Potential(Expr time, Expr position) =>
        inner.Potential(reduction.Time(time), reduction.Inward(time, position)) is { } potential
            ? reduction.Pace(time) * potential
            : null;

    public override ForceField PresentForce()
    {
        ForceField present = inner.PresentForce();
        return (time, position) => reduction.Force(present.Invoke, time, position);
    }

    private (Expr State, Expr Cost) Transit(PathProgram program, double from, double to, Expr start)
    {
        Expr inside = reduction.Inward(from, start);
        (Expr state, Expr cost) = inner.Transition!(program, reduction.Time(from), reduction.Time(to), inside);
        return (reduction.Outward(to, state), cost);
    }
}
