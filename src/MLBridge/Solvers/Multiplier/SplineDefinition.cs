using MLBridge.Controls;
using MLBridge.Solutions;

namespace MLBridge.Solvers;

/// <summary>When the multiplier is a spline, and what the <see cref="SplineSolver"/> then needs.</summary>
internal static class SplineDefinition
{
    /// <summary>Stratified draws, whose noise in the final density is well below the default tolerance.</summary>
    private const int Draws = 8192;

    /// <summary>The warm start leaves errors of fine shape, which a few dozen steps remove.</summary>
    private const int Iterations = 8;

    /// <summary>The step falls to this share, which averages the draws' noise over the last iterations.</summary>
    private const double Decay = 0.1;

    /// <summary>Bounds on the steps of a simulation. The most leave an edge blurred by σ/1000.</summary>
    private const int FewestSimulationSteps = 128;
    private const int MostSimulationSteps = 2048;

    /// <summary>The share of the mass that may lie in walls which relax within the last time step.</summary>
    private const double UnresolvedMass = 1e-3;

    /// <summary>Whether the options name a spline, or leave the method open while an end is hard.</summary>
    public static bool IsChosen(Setting setting)
    {
        TrainingOptions given = setting.Options;
        if (given.Multiplier.Kind != MultiplierKind.Auto)
        {
            return given.Multiplier.Kind == MultiplierKind.Spline;
        }

        bool isOpen = ForeignKey(given) is null && given is { Phases: null, Density: DensityEstimator.Auto };
        return isOpen
            && !setting.NeedsGuide
            && IsLineOfPotentials(setting)
            && (new LineEnergy(setting.Final).IsHard || new LineEnergy(setting.Initial).IsHard);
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

        if (setting.NeedsGuide)
        {
            throw new InputException(
                "a spline multiplier learns no reversed process, which this objective needs. Choose the kind auto.",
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
        return given with
        {
            Steps = given.Steps ?? (SimulationSteps(setting) / 2),
            Paths = given.Paths ?? Draws,
            Density = DensityEstimator.Implied,
            Multiplier = given.Multiplier with { Kind = MultiplierKind.Spline },
            Phases = given.Phases ?? [phase],
        };
    }

    public static Design Design(Setting setting)
    {
        Func<double[], double[]> remainder = DiffusedDraws.RoughRemainder(setting, setting.Backend.Seed("knots"));
        var placement = new KnotPlacement(new LineEnergy(setting.Final), remainder, setting.Units.Variance);
        double[] knots = placement.Place(setting.Options.Tolerance!.Value);

        // Samples for use take twice the steps that the options name, as with any other drift.
        int steps = Math.Max(FewestSimulationSteps, 2 * setting.Options.Steps!.Value);
        return new Design(new SplineVelocityShape(knots, steps), new SplineMultiplierShape(knots));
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
    private static int SimulationSteps(Setting setting)
    {
        List<(double Curvature, double Mass)> probes = new LineEnergy(setting.Final).Curvatures();
        double Unresolved(int steps)
        {
            double noise = setting.Units.Variance * SplineVelocity.LastSpan(steps);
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
