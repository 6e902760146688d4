using MLBridge.Controls;
using MLBridge.Estimators;
using MLBridge.Problems;
using MLBridge.Sampling;
using MLBridge.Solutions;

namespace MLBridge.Solvers;

/// <summary>For a Boltzmann final end: the paper's loop, with a choice of better estimators in it.</summary>
internal sealed class MultiplierRecipe : OverdampedDefinition
{
    /// <summary>
    /// The least-squares fit of a polynomial costs the cube of its terms, and takes seconds beyond these.
    /// </summary>
    private const int MostTerms = 2000;

    /// <summary>By default a polynomial has fewer terms than these, which a few hundred points then fix well.</summary>
    private const int UsualTerms = 90;

    /// <summary>
    /// Below this degree a polynomial cannot follow a double well closely, and a network does better.
    /// </summary>
    private const int LeastUsefulDegree = 10;

    /// <summary>
    /// Without the initial density the polynomial is fitted to noisy gradients, which fix no higher degree.
    /// </summary>
    private const int DegreeFromGradients = 6;

    /// <summary>
    /// On a line the remainder is smooth on the scale of the noise, so its degree is about this over σ².
    /// </summary>
    private const double LineDegreeTimesVariance = 8;
    private const int LowestLineDegree = 32;
    private const int HighestLineDegree = 64;

    /// <summary>Stratified draws and a cheap measure let a line between potentials do with less.</summary>
    private const int LinePaths = 1024;
    private const int LineBatch = 256;
    private const int LineWidth = 32;
    private const int LineMeasureEvery = 5;

    private const int Iterations = 40;

    /// <summary>
    /// Adam's first rate where a polynomial would do. Beyond, it falls as 1/√d, as each weight then matters more.
    /// </summary>
    private const double HighestRate = 5e-3;
    private const double HighestNeuralRate = 3e-3;
    private const double RateTimesRootDimension = 0.012;

    public override SolverKind Kind => SolverKind.Multiplier;

    public override bool IsNeural => true;

    public override Scope Scope { get; } =
        new(Plain | Features.InitialSamples)
        {
            Networks = Scope.AnyNetwork,
            Multipliers = given => given.Kind != MultiplierKind.Spline,
            Gradients = Enum.GetValues<GradientEstimator>(),
            Densities = Enum.GetValues<DensityEstimator>(),
        };

    public override TrainingOptions FillDefaults(Setting setting)
    {
        TrainingOptions given = setting.Options;
        MultiplierOptions multiplier = FillMultiplier(setting);
        bool canWeighPaths = setting.Initial.Energy is not null && multiplier.Kind == MultiplierKind.Polynomial;
        Refuse(
            !canWeighPaths && given.Density is not (DensityEstimator.Auto or DensityEstimator.Forward),
            "training.density",
            "Girsanov densities need two Boltzmann ends and a polynomial multiplier. Choose the density auto."
        );

        DensityEstimator bestDensity = canWeighPaths ? DensityEstimator.Implied : DensityEstimator.Forward;
        DensityEstimator density = given.Density == DensityEstimator.Auto ? bestDensity : given.Density;
        GradientEstimator bestGradient =
            density == DensityEstimator.Implied ? GradientEstimator.Weighted : GradientEstimator.Controlled;

        int dimension = setting.Units.Dimension;
        bool isExactLine = Measure(setting.Problem) == TerminalMeasure.DensityL1;
        int[] hidden = dimension == 1 ? [LineWidth, LineWidth] : UsualHidden(dimension);
        return given with
        {
            Tolerance = given.Tolerance ?? (isExactLine ? LineTolerance : SampleTolerance),
            Refinements = given.Refinements
                ?? (isExactLine && given.Phases is null ? LineRefinements : Refinements(setting)),
            Steps = given.Steps ?? Steps(setting, FewestSteps * Math.Max(1, Fineness(dimension) / 2)),
            Paths = given.Paths ?? (isExactLine ? LinePaths : UsualPaths),
            Batch = given.Batch ?? (isExactLine ? LineBatch : UsualBatch),
            Gradient = given.Gradient == GradientEstimator.Auto ? bestGradient : given.Gradient,
            Density = density,
            Network = given.Network with { Hidden = given.Network.Hidden ?? hidden },
            Multiplier = multiplier,
            Phases = given.Phases ?? SgdThenAdam(LearningRate(dimension), Iterations),
        };
    }

    public override Design Design(Setting setting)
    {
        TrainingOptions options = setting.Options;
        bool isPlain = options.Multiplier.Plain;
        ControlShape Polynomial(Marginal end, bool plain) =>
            new PolynomialMultiplierShape(options.Multiplier.Degree!.Value, plain, end.Summary.Low, end.Summary.High);

        ControlShape multiplier = options.Multiplier switch
        {
            { Kind: MultiplierKind.Polynomial } => Polynomial(setting.Final, isPlain),
            { Module: not null } => new UserMultiplierShape(isPlain),
            _ => new NeuralMultiplierShape([.. options.Network.Hidden!], isPlain),
        };
        ControlShape? guideMultiplier =
            options.Density == DensityEstimator.Forward ? null : Polynomial(setting.Initial, plain: false);
        return new Design(DriftShape(setting), multiplier, GuideShape(setting), guideMultiplier);
    }

    public override TerminalMeasure Measure(BridgeProblem problem) =>
        problem is { Dimension: 1, Initial.Points: null }
            ? TerminalMeasure.DensityL1
            : TerminalMeasure.KolmogorovSmirnov;

    public override ISolver Create(Setting setting, Solution solution)
    {
        (Direction forward, Direction backward) = Direction.Both(setting, solution);
        TrainingOptions options = setting.Options;
        LineDistance? line = Measure(setting.Problem) == TerminalMeasure.DensityL1 ? new(forward, backward) : null;
        bool hasDensity = options.Density != DensityEstimator.Forward;
        ITargets targets =
            options.Gradient == GradientEstimator.Bel
                ? new BelPointTargets(forward)
                : new PathTargets(forward, options.Gradient) { CoversTails = hasDensity };
        var recipe = new Recipe(targets, new TerminalDistance(setting, solution, line));
        recipe = line is null ? recipe : recipe with { MeasureEvery = LineMeasureEvery };
        if (!hasDensity)
        {
            return new NeuralSolver(
                recipe with
                {
                    Step = new CorrectorStep(forward),
                    Guide = new RetracingGuide(backward),
                }
            );
        }

        var finalFit = new PolynomialFit(forward);
        var initialFit = new PolynomialFit(backward);
        GradientEstimator ofGuide =
            options.Density == DensityEstimator.Implied ? GradientEstimator.Weighted : GradientEstimator.Controlled;
        return new NeuralSolver(
            recipe with
            {
                WarmStart = new CouplingStart(solution, finalFit, initialFit),
                Step = new GirsanovStep(finalFit, backward, initialFit),
                Guide = new PathTargets(backward, ofGuide) { CoversTails = true },
            }
        );
    }

    /// <summary>The highest even degree within the usual number of terms, and at least 2.</summary>
    private static int AffordableDegree(int dimension)
    {
        int degree = 2;
        while (Polynomial.TermCount(dimension, degree + 2) < UsualTerms)
        {
            degree += 2;
        }

        return degree;
    }

    private static bool PolynomialWouldDo(int dimension) => AffordableDegree(dimension) >= LeastUsefulDegree;

    private static double LearningRate(int dimension) =>
        PolynomialWouldDo(dimension)
            ? HighestRate
            : Math.Min(HighestNeuralRate, RateTimesRootDimension / Math.Sqrt(dimension));

    private static int DefaultDegree(Setting setting)
    {
        int dimension = setting.Units.Dimension;
        if (setting.Initial.Energy is null)
        {
            return Math.Min(DegreeFromGradients, AffordableDegree(dimension));
        }

        return dimension == 1
            ? (int)Math.Clamp(LineDegreeTimesVariance / setting.Units.Variance, LowestLineDegree, HighestLineDegree)
            : AffordableDegree(dimension);
    }

    private static MultiplierOptions FillMultiplier(Setting setting)
    {
        MultiplierOptions given = setting.Options.Multiplier;
        int dimension = setting.Units.Dimension;
        bool weighsPaths = setting.Options.Density is not (DensityEstimator.Auto or DensityEstimator.Forward);
        bool wantsPolynomial = given.Degree is not null || weighsPaths || PolynomialWouldDo(dimension);
        MultiplierKind best =
            given.Module is null && wantsPolynomial ? MultiplierKind.Polynomial : MultiplierKind.Neural;
        MultiplierKind kind = given.Kind == MultiplierKind.Auto ? best : given.Kind;
        if (kind != MultiplierKind.Polynomial)
        {
            return given with { Kind = kind };
        }

        int degree = given.Degree ?? DefaultDegree(setting);
        Refuse(
            given.Module is not null,
            "training.multiplier.kind",
            "the multiplier cannot be both a polynomial and your module. Choose the kind auto."
        );
        Refuse(
            Polynomial.TermCount(dimension, degree) > MostTerms,
            "training.multiplier",
            $"this polynomial would have more than {MostTerms} terms. Lower the degree, or choose the kind neural."
        );
        return given with { Kind = kind, Degree = degree };
    }
}
