using MLBridge.Paths;
using MLBridge.Problems;
using MLBridge.Solutions;

namespace MLBridge.Solvers;

/// <summary>Declares the <see cref="MixtureSolver"/>.</summary>
/// <param name="withNetwork">Whether the network is trained and kept, even where the mixture alone would do.</param>
internal sealed class MixtureDefinition(bool withNetwork) : OverdampedDefinition
{
    /// <summary>
    /// Beyond this many particles an iteration takes seconds, so further ones are left to the user.
    /// </summary>
    private const int MostParticlesToRefine = 8;

    /// <summary>The mixture's round is followed by up to two of the network.</summary>
    private const int UsualRefinements = 2;

    public override SolverKind Kind => withNetwork ? SolverKind.MixtureNetwork : SolverKind.Mixture;

    public override bool IsNeural => withNetwork;

    public override bool StartsFromWeights => true;

    public override string Method =>
        withNetwork ? base.Method : "the mixture solver (a network only where the mixture falls short)";

    public override Scope Scope { get; } = new(Plain | Features.Samples) { Networks = ["hidden"] };

    /// <summary>
    /// On a line every force is a gradient, and toward a potential a polynomial multiplier does better.
    /// </summary>
    public override bool Suits(BridgeProblem problem, TrainingOptions options) =>
        (problem.Dimension > 1 || problem.Final.Points is not null)
        && base.Suits(problem, options)
        && (withNetwork || options.Network.FirstSetting is null);

    public override TrainingOptions FillDefaults(Setting setting)
    {
        TrainingOptions given = setting.Options;

        if (setting.Final.Energy is null)
        {
            return SampleTraining.FillDefaults(setting, Opening, level: 1) with
            {
                Tolerance = given.Tolerance ?? SampleTolerance,
                Refinements = given.Refinements ?? (given.Phases is null ? UsualRefinements : 0),
            };
        }

        // A resumed run has all its settings, and need not sample its ends for them.
        var budget = new Lazy<Budget>(() =>
            SymmetricStart.Applies(setting) ? OfParticles(setting.Problem.Particles!) : Usual(setting)
        );
        return given with
        {
            Tolerance = given.Tolerance ?? SampleTolerance,
            Refinements = given.Refinements ?? (given.Phases is null ? budget.Value.Refinements : 0),
            Steps = given.Steps ?? StepsToward(setting),
            Paths = given.Paths ?? budget.Value.Paths,
            Batch = given.Batch ?? UsualBatch,
            Network = given.Network with { Hidden = given.Network.Hidden ?? budget.Value.Hidden },
            Phases = given.Phases ?? SgdThenAdam(budget.Value.LearningRate, budget.Value.Iterations),
        };
    }

    public override Design Design(Setting setting) =>
        SymmetricStart.Applies(setting)
            ? SymmetricStart.Design(setting)
            : new Design(
                MixtureChoice.For(setting, mayBeRadial: !withNetwork),
                Guide: setting.Final.Energy is null ? GuideFromSamples(setting) : SimpleGuide(setting)
            );

    public override ISolver Create(Setting setting, Solution solution) =>
        new MixtureSolver(setting, solution, withNetwork);

    /// <summary>The network's round has half as many again, and a verdict half as many again as that.</summary>
    private static int StepsToward(Setting setting)
    {
        const int NarrowPart = 4;
        double finest = SymmetricStart.Applies(setting) ? 0 : setting.Final.Shape.FinestTime(setting.Units.Variance);
        return finest > 0 ? TimeGrid.NarrowSteps(finest) / NarrowPart : Steps(setting, 2 * FewestSteps);
    }

    private static Budget Usual(Setting setting) =>
        new(UsualHidden(setting.Units.Dimension), UsualPaths, LearningRate: 5e-3, Iterations: 40, UsualRefinements);

    /// <summary>
    /// The network of particles learns all from nothing, so it gets a higher rate and more iterations. It runs once for
    /// each particle and sees only its surroundings, so it is narrow, and its paths are dear.
    /// </summary>
    private static Budget OfParticles(Particles particles)
    {
        var few = new Budget([32, 32], Paths: 1536, LearningRate: 0.01, Iterations: 100, Refinements: 1);
        return particles.Count <= MostParticlesToRefine
            ? few
            : few with
            {
                Paths = 1024,
                Iterations = 50,
                Refinements = 0,
            };
    }

    private sealed record Budget(int[] Hidden, int Paths, double LearningRate, int Iterations, int Refinements);
}
