using MLBridge.Controls;
using MLBridge.Estimators;
using MLBridge.Problems;
using MLBridge.Sampling;
using MLBridge.Solutions;

namespace MLBridge.Solvers;

/// <summary>
/// The paper's own parts, and the lines before its loop: a network for the drift, a polynomial λ with coefficients 0,
/// and the rates γ₁ and γ₂.
/// </summary>
internal sealed class Algorithm5Recipe : OverdampedDefinition
{
    /// <summary>The estimators are noisier than those of the recipe multiplier, so the tolerance is looser.</summary>
    private const double Tolerance = 0.01;

    /// <summary>
    /// The formula for the gradient takes steps of first order, so it needs this many times the usual ones.
    /// </summary>
    private const int StepFactor = 2;

    /// <summary>Adam's first rate. It is high, since a plain network learns the whole force from nothing.</summary>
    private const double LearningRate = 0.01;

    /// <summary>Over these the multiplier's steps add up to about 18, and the paper's bridge needs 16.</summary>
    private const int Iterations = 36;

    /// <summary>The default degree, unless that makes too many terms. Higher ones take up more of the noise.</summary>
    private const int HighestDegree = 10;
    private const int UsualTerms = 100;

    /// <summary>Fitting a polynomial costs the cube of its terms, and takes seconds beyond these.</summary>
    private const int MostTerms = 2000;

    private const int LineWidth = 32;

    public override SolverKind Kind => SolverKind.Algorithm5;

    public override bool IsNeural => true;

    public override Scope Scope { get; } =
        new(Features.CentredParticles)
        {
            Networks = Scope.AnyNetwork,
            Multipliers = given => given is { Kind: MultiplierKind.Auto or MultiplierKind.Polynomial, Module: null },
            Gradients = [GradientEstimator.Bel],
            Densities = [DensityEstimator.Girsanov],
        };

    /// <summary>Only options that spell out the whole recipe.</summary>
    public override bool Suits(BridgeProblem problem, TrainingOptions options) =>
        options is { Gradient: GradientEstimator.Bel, Density: DensityEstimator.Girsanov, Multiplier.Plain: true }
        && (options.Network.Plain || options.Network.IsOwn)
        && base.Suits(problem, options);

    public override TrainingOptions FillDefaults(Setting setting)
    {
        TrainingOptions given = setting.Options;
        int dimension = setting.Units.Dimension;
        int degree = given.Multiplier.Degree ?? DefaultDegree(dimension);
        Refuse(
            Polynomial.TermCount(dimension, degree) > MostTerms,
            "training.multiplier",
            $"this polynomial would have more than {MostTerms} terms. Lower the degree, or choose another solver."
        );

        return given with
        {
            Tolerance = given.Tolerance ?? Tolerance,
            Refinements = given.Refinements ?? Refinements(setting),
            Steps = given.Steps ?? (StepFactor * Steps(setting, FewestSteps)),
            Paths = given.Paths ?? UsualPaths,
            Batch = given.Batch ?? UsualBatch,
            Gradient = GradientEstimator.Bel,
            Density = DensityEstimator.Girsanov,
            WarmStart = false,
            Network = given.Network with { Plain = true, Hidden = given.Network.Hidden ?? DefaultHidden(dimension) },
            Multiplier = given.Multiplier with { Kind = MultiplierKind.Polynomial, Plain = true, Degree = degree },
            Phases = given.Phases ?? SgdThenAdam(LearningRate, Iterations),
        };
    }

    public override Design Design(Setting setting)
    {
        EndSummary final = setting.Final.Summary;
        int degree = setting.Options.Multiplier.Degree!.Value;
        NetworkOptions network = setting.Options.Network;
        ControlShape drift = network.IsOwn ? new UserNetworkShape() : new SpreadNetworkShape([.. network.Hidden!]);
        return new Design(drift, new WalledPolynomialShape(degree, final.Low, final.High), GuideShape(setting));
    }

    public override TerminalMeasure Measure(BridgeProblem problem) =>
        problem.Dimension == 1 ? TerminalMeasure.DensityL1 : TerminalMeasure.KolmogorovSmirnov;

    public override ISolver Create(Setting setting, Solution solution)
    {
        (Direction forward, Direction backward) = Direction.Both(setting, solution);

        // The plan's steps are of first order, so the line's own, of second order, need be no more.
        LineDistance? line = forward.Dimension == 1 ? new LineDistance(forward, backward, stepFactor: 1) : null;
        PolynomialMultiplier plain = ((WalledPolynomial)forward.Multiplier!).Plain;
        return new NeuralSolver(
            new Recipe(new BelPointTargets(forward), new TerminalDistance(setting, solution, line))
            {
                Step = new GirsanovStep(
                    new PolynomialFit(forward with { Multiplier = plain }),
                    backward,
                    initial: null
                ),
                Guide = new RetracingGuide(backward),
            }
        );
    }

    /// <summary>On a line the force is a function of two numbers, for which narrow layers are enough.</summary>
    private static int[] DefaultHidden(int dimension) =>
        dimension == 1 ? [LineWidth, LineWidth] : UsualHidden(dimension);

    /// <summary>The highest even degree within the usual number of terms, and at least 2.</summary>
    private static int DefaultDegree(int dimension)
    {
        int degree = HighestDegree;
        while (degree > 2 && Polynomial.TermCount(dimension, degree) > UsualTerms)
        {
            degree -= 2;
        }

        return degree;
    }
}
