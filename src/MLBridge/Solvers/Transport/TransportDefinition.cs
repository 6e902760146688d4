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

    /// <summary>
    /// The error of the force falls as the square of the knots. At the usual tolerance these lie about 1/30 of a
    /// well's width apart.
    /// </summary>
    private const double KnotsTimesRootTolerance = 18;
    private const int FewestKnots = 128;
    private const int MostKnots = 4096;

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

            // It walks no paths and fits no batches, so these only fill the schedule's plan.
            Paths = given.Paths ?? FewestKnots,
            Batch = given.Batch ?? FewestKnots,
            Phases = given.Phases ?? [once],
        };
    }

    public override Design Design(Setting setting)
    {
        double knots = KnotsTimesRootTolerance / Math.Sqrt(setting.Options.Tolerance!.Value);
        int steps = 2 * setting.Options.Steps!.Value;
        return new Design(new QuantileDriftShape((int)Math.Clamp(knots, FewestKnots, MostKnots), steps));
    }

    public override TerminalMeasure Measure(BridgeProblem problem) => TerminalMeasure.DensityL1;

    public override ISolver Create(Setting setting, Solution solution) =>
        new TransportSolver(setting, (QuantileDrift)solution.Drift);
}
