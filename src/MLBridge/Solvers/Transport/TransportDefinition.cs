using MLBridge.Controls;
using MLBridge.Estimators;
using MLBridge.Problems;
using MLBridge.Solutions;

namespace MLBridge.Solvers;

/// <summary>Declares the <see cref="TransportSolver"/>.</summary>
internal sealed class TransportDefinition : SolverDefinition
{
    public override SolverKind Kind => SolverKind.Transport;

    public override Scope Scope { get; } = new(Features.None, Needs: Features.EntropyProduction, LargestDimension: 1);

    public override TrainingOptions FillDefaults(Setting setting)
    {
        TrainingOptions given = setting.Options;
        int steps = QuantileDrift.StepsToHold(setting.Initial.Shape, setting.Final.Shape, setting.Units.Variance);
        return WithoutNetwork(given, new Phase { Iterations = 1 }) with
        {
            Tolerance = given.Tolerance ?? LineTolerance,
            Refinements = 0,
            Steps = given.Steps ?? (steps / 2),
        };
    }

    public override Design Design(Setting setting) => new(ParcelDesign.Shape(setting));

    public override TerminalMeasure Measure(BridgeProblem problem) => TerminalMeasure.DensityL1;

    public override ISolver Create(Setting setting, Solution solution) =>
        new TransportSolver(setting, (QuantileDrift)solution.Drift);
}
