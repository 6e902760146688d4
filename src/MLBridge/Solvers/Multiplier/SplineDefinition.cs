using MLBridge.Controls;
using MLBridge.Sampling;
using MLBridge.Solutions;

namespace MLBridge.Solvers;

/// <summary>When the multiplier is a spline, and what the <see cref="SplineSolver"/> then needs.</summary>
internal static class SplineDefinition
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

    /// <summary>Whether the options name a spline, or leave the method open.</summary>
    public static bool IsChosen(Setting setting)
    {
        TrainingOptions given = setting.Options;
        if (given.Multiplier.Kind != MultiplierKind.Auto)
        {
            return given.Multiplier.Kind == MultiplierKind.Spline;
        }

        bool isOpen = ForeignKey(given) is null && given is { Phases: null, Density: DensityEstimator.Auto };
        return isOpen && IsLineOfPotentials(setting);
    }

    /// <summary>Fills in what differs from the defaults of a network.</summary>
    /// <exception cref="InputException">The problem or an option does not go with a spline.</exception>
    public static TrainingOptions FillDefaults(Setting setting)
    {
        TrainingOptions given = setting.Options;
        if (!IsLineOfPotentials(setting))
        {
            throw new InputException(
                "a spline multiplier needs two potentials in one dimension. Choose the kind auto.",
                "training.multiplier.kind"
            );
        }

        if (ForeignKey(given) is { } key)
        {
            throw new InputException(
                "a spline multiplier places its own knots, and gives the drift without a network or an estimator. "
                    + "Remove this setting, or choose the multiplier's kind auto.",
                key
            );
        }

        var phase = new Phase
        {
            Optimizer = OptimizerKind.Newton,
            LearningRate = 0,
            Decay = Decay,
            MultiplierStep = 1,
            Iterations = Iterations,
            Updates = 0,
        };
        double draws = Draws * Math.Pow(DrawsTolerance / (given.Tolerance ?? DrawsTolerance), 2.0 / 3);
        return given with
        {
            Steps = given.Steps ?? (SimulationSteps(setting.Final, setting.Units.Variance) / 2),
            Paths = given.Paths ?? (int)Math.Clamp(draws, Draws, MostDraws),
            Density = DensityEstimator.Implied,
            Multiplier = given.Multiplier with { Kind = MultiplierKind.Spline },
            Phases = given.Phases ?? [phase],
        };
    }

    public static Design Design(Setting setting)
    {
        double variance = setting.Units.Variance;
        var rough = new RoughRemainders(setting, setting.Backend.Seed("knots"));
        double[] Knots(Boundary end, Func<double[], double[]> remainder) =>
            new KnotPlacement(new LineEnergy(end), remainder, variance).Place(setting.Options.Tolerance!.Value);

        // Samples for use take twice the steps that the options name, as with any other drift.
        int steps = Math.Max(FewestSimulationSteps, 2 * setting.Options.Steps!.Value);
        double[] knots = Knots(setting.Final, rough.AtFinal);
        var guide = new SplineVelocityShape(
            Knots(setting.Initial, rough.AtInitial),
            SimulationSteps(setting.Initial, variance)
        );
        return new Design(new SplineVelocityShape(knots, steps), new SplineMultiplierShape(knots), guide);
    }

    private static bool IsLineOfPotentials(Setting setting) =>
        setting is { Units.Dimension: 1, Initial.Energy: not null, Final.Energy: not null };

    /// <summary>The first setting that has no meaning for a spline, if there is one.</summary>
    public static string? ForeignKey(TrainingOptions given) =>
        given switch
        {
            { Network: not { Hidden: null or [], Plain: false, Module: null } } => "training.network",
            { Multiplier: not { Degree: null, Plain: false, Module: null } } => "training.multiplier",
            { Gradient: not GradientEstimator.Auto } => "training.gradient",
            { Density: not (DensityEstimator.Auto or DensityEstimator.Implied) } => "training.density",
            _ => null,
        };

    /// <summary>A wall relaxes in the time 1/(σ²E″), and its error goes as the square of a step over that.</summary>
    private static int SimulationSteps(Boundary end, double variance)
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
