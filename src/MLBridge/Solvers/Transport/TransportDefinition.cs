using MLBridge.Controls;
using MLBridge.Estimators;
using MLBridge.Problems;
using MLBridge.Solutions;

namespace MLBridge.Solvers;

/// <summary>Declares the <see cref="TransportSolver"/>.</summary>
internal sealed class TransportDefinition : SolverDefinition
{
    /// <summary>As for any bridge between potentials on a line.</summary>
    private const double Tolerance = 0.002;

    /// <summary>It walks no paths and fits no batches, so this only fills the schedule's plan.</summary>
    private const int UnusedCount = 128;

    public override SolverKind Kind => SolverKind.Transport;

    public override string Scope => "the least entropy production on a line, overdamped and with no regularisation";

    public override bool Takes(BridgeProblem problem) => problem is { Dynamics: Overdamped, Dimension: 1 };

    public override bool Minimises(Objective objective) =>
        objective is EntropyProductionObjective { Regularisation: null or 0 };

    public override TrainingOptions FillDefaults(Setting setting)
    {
        TrainingOptions given = setting.Options;
        if (SplineDefinition.ForeignKey(given) is { } key)
        {
            throw new InputException(
                "on a line the least entropy production needs no network or estimator. Remove this setting.",
                key
            );
        }

        var once = new Phase
        {
            Optimizer = OptimizerKind.Newton,
            LearningRate = 0,
            Iterations = 1,
            Updates = 0,
        };
        int steps = QuantileDrift.StepsToHold(setting.Initial.Shape, setting.Final.Shape, setting.Units.Variance);
        return given with
        {
            Tolerance = given.Tolerance ?? Tolerance,
            Refinements = 0,
            Steps = given.Steps ?? (steps / 2),
            Paths = given.Paths ?? UnusedCount,
            Batch = given.Batch ?? UnusedCount,
            Phases = given.Phases ?? [once],
        };
    }

    public override Design Design(Setting setting) => new(ParcelDesign.Shape(setting));

    public override TerminalMeasure Measure(BridgeProblem problem) => TerminalMeasure.DensityL1;

    public override ISolver Create(Setting setting, Solution solution) =>
        new TransportSolver(setting, (QuantileDrift)solution.Drift);
}
