using MLBridge.Controls;
using MLBridge.Problems;
using MLBridge.Solutions;

namespace MLBridge.Solvers;

/// <summary>Declares the <see cref="LatticeSolver"/>.</summary>
internal sealed class LatticeDefinition : SolverDefinition
{
    /// <summary>The fewest time steps, with which the splitting's error in a smooth landscape is about 0.01%.</summary>
    private const int FewestSteps = 48;

    /// <summary>Most bridges are solved in the first, and cold ones in a few. The rest then take no time.</summary>
    private const int Iterations = 4;
    private const int Refinements = 2;

    public override SolverKind Kind => SolverKind.Lattice;

    public override Scope Scope { get; } =
        new(Features.Landscape | Features.Force | Features.Samples, LargestDimension: LatticeDesign.LargestDimension);

    public override TrainingOptions FillDefaults(Setting setting)
    {
        TrainingOptions given = setting.Options;
        return WithoutNetwork(given, new Phase { Iterations = Iterations }) with
        {
            Tolerance = given.Tolerance ?? SampleTolerance,
            Refinements = given.Refinements ?? Refinements,
            Steps = given.Steps ?? FewestSteps,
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
