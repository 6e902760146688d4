using MLBridge.Compute;
using MLBridge.Paths;
using MLBridge.Problems;

namespace MLBridge.Controls;

/// <summary>
/// The overdamped protocol under a temperature that changes. It has the paths of the bridge at the mean temperature,
/// run by the <see cref="ThermalClock"/>, and so that bridge's force times the clock's pace.
/// </summary>
internal sealed class ReclockedDrift : Drift
{
    /// <summary>
    /// Steps even in time are uneven by the clock, so there are more of them, by its fastest pace up to this.
    /// </summary>
    private const double MostStepFactor = 8;
    private const int PaceLooks = 64;

    private readonly Drift steady;
    private readonly ThermalClock clock;

    /// <param name="steady">The protocol at the mean temperature.</param>
    /// <param name="clock">Its time.</param>
    public ReclockedDrift(Drift steady, ThermalClock clock)
        : base(nameof(ReclockedDrift))
    {
        this.steady = steady;
        this.clock = clock;
        double fastest = Enumerable.Range(0, PaceLooks + 1).Max(look => clock.PaceAt((double)look / PaceLooks));
        SimulationSteps = (int)(steady.SimulationSteps * Math.Clamp(fastest, 1, MostStepFactor));
        register_module("steady", steady);
    }

    public override int SimulationSteps { get; }

    public override double FinestTime => 1 - clock.TimeAt(1 - steady.FinestTime);

    public override ExactTransition? Transition =>
        steady.Transition is { } exact
            ? (program, from, to, start) => exact(program, clock.ReadingAt(from), clock.ReadingAt(to), start)
            : null;

    public override long Work => steady.Work;

    public override Expr Force(Expr time, Expr position) => Paced(steady.Force)(time, position);

    public override Expr? Potential(Expr time, Expr position)
    {
        Expr reading = clock.ReadingAt(time);
        return steady.Potential(reading, position) is { } potential ? clock.PaceAt(reading) * potential : null;
    }

    public override ForceField PresentForce() => Paced(steady.PresentForce());

    private ForceField Paced(ForceField force) =>
        (time, position) =>
        {
            Expr reading = clock.ReadingAt(time);
            return clock.PaceAt(reading) * force(reading, position);
        };
}
