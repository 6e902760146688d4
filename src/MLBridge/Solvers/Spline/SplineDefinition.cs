using MLBridge.Controls;
using MLBridge.Estimators;
using MLBridge.Sampling;
using MLBridge.Solutions;

namespace MLBridge.Solvers;

/// <summary>Declares the <see cref="SplineSolver"/>.</summary>
internal sealed class SplineDefinition : OverdampedDefinition
{
    /// <summary>
    /// So many stratified draws leave a noise in the final density of a tenth of this tolerance. The noise falls as the
    /// power 3/2 of their number.
    /// </summary>
    private const int Draws = 2048;
    private const double DrawsTolerance = 0.002;
    private const int MostDraws = 1 << 16;

    /// <summary>The first removes what the warm start has left, and the others average the draws' noise.</summary>
    private const int Iterations = 8;

    /// <summary>The step falls to this share, which averages the draws' noise over the last iterations.</summary>
    private const double Decay = 0.1;

    /// <summary>Bounds on the steps of a simulation. The most leave an edge blurred by σ/1000.</summary>
    private const int FewestSimulationSteps = 128;
    private const int MostSimulationSteps = 2048;

    /// <summary>The share of the mass that may lie in walls which relax within the last time step.</summary>
    private const double UnresolvedMass = 1e-3;

    /// <summary>
    /// The steps misplace about this much at a pole, which neither knots nor further rounds can mend.
    /// </summary>
    private const double PoleBlur = 0.02;

    public override SolverKind Kind => SolverKind.Spline;

    public override Scope Scope { get; } =
        new(Plain, LargestDimension: 1)
        {
            Multipliers = given => given == new MultiplierOptions { Kind = MultiplierKind.Spline },
            Densities = [DensityEstimator.Implied],
        };

    /// <summary>Whether the options leave the method open.</summary>
    public override bool Suits(BridgeProblem problem, TrainingOptions options) =>
        base.Suits(problem, options) && options is { Phases: null, Density: DensityEstimator.Auto };

    public override TerminalMeasure Measure(BridgeProblem problem) => TerminalMeasure.DensityL1;

    public override ISolver Create(Setting setting, Solution solution) => new SplineSolver(setting, solution);

    public override TrainingOptions FillDefaults(Setting setting)
    {
        TrainingOptions given = setting.Options;
        var phase = new Phase
        {
            Decay = Decay,
            MultiplierStep = 1,
            Iterations = Iterations,
        };
        double draws = Draws * Math.Pow(DrawsTolerance / (given.Tolerance ?? DrawsTolerance), 2.0 / 3);
        return WithoutNetwork(given, phase) with
        {
            Tolerance = given.Tolerance ?? LineTolerance,
            Refinements = given.Refinements
                ?? (given.Phases is null && setting.Final.Pole is null ? LineRefinements : 0),
            Steps = given.Steps ?? (SimulationSteps(setting.Final, setting.Units.Variance) / 2),
            Paths = given.Paths ?? (int)Math.Clamp(draws, Draws, MostDraws),
            Density = DensityEstimator.Implied,
            Multiplier = given.Multiplier with { Kind = MultiplierKind.Spline },
        };
    }

    public override Design Design(Setting setting)
    {
        double variance = setting.Units.Variance;
        var rough = new RoughRemainders(setting, setting.Backend.Seed("knots"));
        double[] Knots(Marginal end, Func<double[], double[]> remainder)
        {
            double tolerance = Math.Max(setting.Options.Tolerance!.Value, end.Pole is null ? 0 : PoleBlur);
            return new KnotPlacement(new LineEnergy(end), remainder, variance).Place(tolerance);
        }

        // Samples for use take twice the steps that the options name, as with any other drift.
        int steps = Math.Max(FewestSimulationSteps, 2 * setting.Options.Steps!.Value);
        double[] knots = Knots(setting.Final, rough.AtFinal);
        var guide = new SplineVelocityShape(
            Knots(setting.Initial, rough.AtInitial),
            SimulationSteps(setting.Initial, variance)
        );
        return new Design(new SplineVelocityShape(knots, steps), new SplineMultiplierShape(knots), guide);
    }

    /// <summary>A wall relaxes in the time 1/(σ²E″), and its error goes as the square of a step over that.</summary>
    private static int SimulationSteps(Marginal end, double variance)
    {
        List<(double Curvature, double Mass)> probes = new LineEnergy(end).Curvatures();
        double Unresolved(int steps)
        {
            double noise = variance * SplineVelocity.LastSpan(steps);
            return probes.Sum(probe => probe.Mass * Math.Min(1, Math.Pow(noise * probe.Curvature, 2)));
        }

        int steps = FewestSimulationSteps;
        while (steps < MostSimulationSteps && Unresolved(steps) > UnresolvedMass)
        {
            steps *= 2;
        }

        return steps;
    }
}
