using MLBridge.Controls;
using MLBridge.Solutions;

namespace MLBridge.Solvers;

/// <summary>Declares the <see cref="LatticeSolver"/>.</summary>
internal sealed class LatticeDefinition : LandscapeDefinition
{
    /// <summary>The fewest time steps, with which the splitting's error in a smooth landscape is about 0.01%.</summary>
    private const int FewestSteps = 48;

    /// <summary>Most bridges are solved in the first, and cold ones in a few. The rest then take no time.</summary>
    private const int Iterations = 4;
    private const int Refinements = 2;

    /// <summary>It walks no paths and fits no batches, so this only fills the schedule's plan.</summary>
    private const int UnusedCount = 128;

    public override SolverKind Kind => SolverKind.Lattice;

    public override string Scope => "the least divergence, overdamped and in up to three dimensions";

    public override bool Takes(BridgeProblem problem) =>
        base.Takes(problem) && problem.Dimension <= LatticeDesign.LargestDimension;

    public override bool Suits(BridgeProblem problem, TrainingOptions options) => options.Network.Hidden is null or [];

    public override TrainingOptions FillDefaults(Setting setting)
    {
        TrainingOptions given = setting.Options;
        RefuseForeignOptions(setting);
        Refuse(
            given.Network.Hidden is not (null or []),
            "training.network.hidden",
            "the solver lattice has no network. Remove this setting, or choose the solver auto."
        );
        var passes = new Phase
        {
            Optimizer = OptimizerKind.Newton,
            LearningRate = 0,
            Iterations = Iterations,
            Updates = 0,
        };
        return given with
        {
            Tolerance = given.Tolerance ?? Tolerance,
            Refinements = given.Refinements ?? Refinements,
            Steps = given.Steps ?? FewestSteps,
            Paths = given.Paths ?? UnusedCount,
            Batch = given.Batch ?? UnusedCount,
            Phases = given.Phases ?? [passes],
        };
    }

    public override Design Design(Setting setting)
    {
        // A cubic in time needs four frames.
        const int LeastSteps = 4;
        int steps = Math.Max(setting.Options.Steps!.Value, LeastSteps);
        LatticeShape shape = new LatticeDesign(setting.Standard, steps).Shape();
        return new Design(shape, Guide: shape with { IsReversed = true });
    }

    public override ISolver Create(Setting setting, Solution solution) =>
        new LatticeSolver(setting, (LatticeField)solution.Drift, (LatticeField)solution.Guide!);
}
