using MLBridge.Problems;
using MLBridge.Solutions;

namespace MLBridge.Solvers;

/// <summary>For a final end of samples: <see cref="BridgeTargets"/> for a free vector field.</summary>
internal sealed class MatchingRecipe : OverdampedDefinition
{
    public override SolverKind Kind => SolverKind.Matching;

    public override bool IsNeural => true;

    /// <summary>Samples have no value gradient or density to estimate.</summary>
    public override Scope Scope { get; } =
        new(Plain | Features.InitialSamples, Needs: Features.FinalSamples)
        {
            Networks = Scope.AnyNetwork,
            Multipliers = given => given.Kind != MultiplierKind.Spline,
            Densities = [DensityEstimator.Forward],
        };

    /// <summary>In many dimensions some miss nearly always shows, and a further round would triple the time.</summary>
    public override TrainingOptions FillDefaults(Setting setting) =>
        SampleTraining.FillDefaults(setting, Opening, level: 0) with
        {
            Tolerance = setting.Options.Tolerance ?? SampleTolerance,
            Refinements = setting.Options.Refinements
                ?? (Fineness(setting.Units.Dimension) == 1 ? 0 : Refinements(setting)),
            Density = DensityEstimator.Forward,
        };

    public override Design Design(Setting setting) =>
        new(
            setting.Options.Network is { IsOwn: false, Plain: false }
                ? SampleTraining.Denoiser(setting, setting.Final)
                : DriftShape(setting),
            Guide: GuideFromSamples(setting)
        );

    public override ISolver Create(Setting setting, Solution solution)
    {
        (Direction forward, Direction backward) = Direction.Both(setting, solution);
        (Learner drift, Learner guide) = (forward.Matching(), backward.Matching());
        var targets = new BridgeTargets(
            forward,
            backward,
            (starts, ends) => new(drift, [starts, ends]),
            (starts, ends) => new(guide, [starts, ends])
        )
        {
            Learners = [drift, guide],
        };
        return new NeuralSolver(new Recipe(targets, new TerminalDistance(setting, solution)));
    }
}
