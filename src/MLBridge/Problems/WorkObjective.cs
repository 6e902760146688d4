using MLBridge.Compute;

namespace MLBridge.Problems;

/// <summary>
/// The objective of an apparatus's knobs. Work is done by the change of the potential, not by its force, and the
/// terminal cost may come after a rest. So it has no cost that other paths could add up: <c>KnobSystem</c> counts both.
/// </summary>
internal sealed class WorkObjective(KnobTask task) : Objective
{
    public KnobTask Task => task;

    public override Features Features => Features.Knobs;

    public override Expr Running(Units units, Expr time, Expr state, Expr force) => 0;
}
