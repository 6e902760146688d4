using MLBridge.Controls;
using MLBridge.Estimators;
using MLBridge.Sampling;
using MLBridge.Solutions;

namespace MLBridge.Solvers;

/// <summary>Sizes an underdamped problem's models and options from its time scales and its ends, and refuses what cannot be.</summary>
internal sealed class NewtonDefinition : SolverDefinition
{
    /// <summary>The work of a Newton step grows as the sixth power of the dimension.</summary>
    private const int LargestDimension = 6;

    public override SolverKind Kind => SolverKind.Newton;

    public override string Scope => "underdamped problems";

    public override bool Takes(BridgeProblem problem) => problem.Dynamics is Underdamped;

    public override TerminalMeasure Measure(BridgeProblem problem) =>
        problem switch
        {
            { Final.Penalty: not null } => TerminalMeasure.Imbalance,
            { Dimension: 1, Final.Points: null } => TerminalMeasure.CellL1,
            _ => TerminalMeasure.KolmogorovSmirnov,
        };

    public override Design Design(Setting setting)
    {
        NetworkOptions network = setting.Options.Network;
        RidgeShape drift = Shape(setting) with
        {
            Hidden = network.Module is null ? [.. network.Hidden ?? []] : [],
            HasUserNetwork = network.Module is not null,
        };

        // Far from a soft end, the multiplier is mostly that end's energy.
        var final = GaussianEnd.Of(setting.Final);
        bool hasEnergy = setting.Problem.Final.Penalty is not null && !final.IsExact;
        double[][] covariance = [.. final.Covariance.Cast<double>().Chunk(setting.Units.Dimension)];
        return new Design(
            drift,
            new PhaseMultiplierShape(final.Mean, covariance, Ridges(setting, drift, final), hasEnergy)
        );
    }

    public override ISolver Create(Setting setting, Solution solution) => new NewtonSolver(setting, solution);

    public override TrainingOptions FillDefaults(Setting setting)
    {
        TrainingOptions given = setting.Options;
        int d = setting.Units.Dimension;
        bool soft = setting.Problem.Final.Penalty is not null,
            sampled = setting.Final.Energy is null;
        Refuse(
            d > LargestDimension,
            "dimension",
            $"underdamped training goes up to {LargestDimension} dimensions. Train independent coordinates apart, or use overdamped dynamics."
        );
        Refuse(
            given.Gradient is not (GradientEstimator.Auto or GradientEstimator.Pathwise or GradientEstimator.Bel),
            "training.gradient",
            "this estimator is for overdamped problems. Choose pathwise or bel."
        );
        Refuse(
            given.Density == DensityEstimator.Implied,
            "training.density",
            "this estimator is for overdamped problems. Choose forward, girsanov or free."
        );
        Refuse(
            given.Density is DensityEstimator.Girsanov or DensityEstimator.Free
                && (sampled || setting.Initial.Energy is null),
            "training.density",
            "Girsanov densities need two Boltzmann ends. Choose the density auto."
        );
        Refuse(
            given.Network.Plain,
            "training.network.plain",
            "an underdamped drift is made of splines, to which a network can only be added. Remove this setting."
        );
        Refuse(
            given.Multiplier.Kind == MultiplierKind.Neural || given.Multiplier.Module is not null,
            "training.multiplier.kind",
            "an underdamped multiplier is a piecewise polynomial, not a network. Choose the kind auto."
        );
        Refuse(
            soft && sampled,
            "final.penalty",
            "samples have no density to diverge from. Give the final end as a potential, or remove the penalty."
        );
        Refuse(
            IsFlat(setting.Initial),
            "initial.samples",
            "with inertia, the initial samples must spread in every direction. Give them some width."
        );
        Refuse(
            IsFlat(setting.Final),
            "final.samples",
            "with inertia, the final samples must spread in every direction. Give them some width."
        );

        TrainingOptions options = given with
        {
            Tolerance = given.Tolerance
                ?? (
                    soft ? 0.1
                    : d == 1 && !sampled ? 0.01
                    : 0.005
                ),
            Refinements = given.Refinements ?? (given.Phases is not null || d > 1 ? 0 : 1),
            Steps = given.Steps
                ?? (int)Math.Clamp(40 + (5 * Rate(setting)), 48, d == 1 ? 320 : 128)
                    * (d == 1 && IsGaussian(setting) ? 2 : 1),
            Paths = given.Paths ?? (d == 1 ? 16384 : 8192),
            Batch = given.Batch ?? 512,
            Gradient = given.Gradient == GradientEstimator.Auto ? GradientEstimator.Pathwise : given.Gradient,
            Density = given.Density == DensityEstimator.Auto ? DensityEstimator.Forward : given.Density,
        };
        Phase[] phases = IsDeterministic(setting with { Options = options })
            ? [new Phase { Iterations = 2 }]
            :
            [
                new Phase
                {
                    Optimizer = OptimizerKind.Sgd,
                    LearningRate = 0.01,
                    MultiplierStep = 0.3,
                    Iterations = 10,
                    Updates = 50,
                },
                new Phase
                {
                    Optimizer = OptimizerKind.Adam,
                    LearningRate = 1e-3,
                    Decay = 0.01,
                    MultiplierStep = 0.3,
                    Iterations = d == 1 ? 50 : 30,
                    Updates = 50,
                },
            ];
        if (given.Network is { Hidden: null or [], Module: null })
        {
            phases = Array.ConvertAll(phases, phase =>
                phase with
                {
                    Optimizer = OptimizerKind.Newton,
                    LearningRate = 0,
                    Updates = 0,
                }
            );
        }

        return options with
        {
            Phases = given.Phases ?? phases,
        };
    }

    /// <summary>Whether the best force is linear.</summary>
    public static bool IsGaussian(Setting setting) =>
        GaussianEnd.Of(setting.Initial).IsExact && GaussianEnd.Of(setting.Final).IsExact;

    /// <summary>Whether the <see cref="GaussianStage"/> solves the whole problem, by the estimators that were asked for.</summary>
    public static bool IsDeterministic(Setting setting) =>
        setting.Options
            is {
                Gradient: GradientEstimator.Pathwise,
                Density: DensityEstimator.Forward,
                Network: { Hidden: null or [], Module: null }
            }
        && IsGaussian(setting);

    private static RidgeShape Shape(Setting setting)
    {
        int steps = setting.Options.Steps!.Value,
            d = setting.Units.Dimension;
        int splines = (int)
            Math.Clamp(12 + (0.7 * Rate(setting)) + Math.Log2(1 + setting.Units.Friction), 16, d == 1 ? 64 : 32);
        bool linear = IsGaussian(setting);
        double detail = Math.Max(Detail(setting.Initial), Detail(setting.Final));
        int bumps = linear
            ? 0
            : (int)
                Math.Clamp(
                    12 + detail,
                    12,
                    d == 1 ? 32
                        : d == 2 ? 16
                        : 12
                );
        return new RidgeShape(
            Directions(setting, linear),
            Math.Clamp(steps / 2, 4, splines),
            bumps,
            Math.Max(128, 2 * steps)
        );
    }

    /// <summary>Where the multiplier has splines: over the bulk of the final end, along the drift's directions.</summary>
    private static Ridge[] Ridges(Setting setting, RidgeShape shape, GaussianEnd final)
    {
        EndSummary summary = setting.Final.Summary;
        int d = setting.Units.Dimension,
            count = Math.Max(
                2,
                setting.Options.Multiplier.Degree
                    ?? (int)
                        Math.Clamp(
                            9 + Detail(setting.Final),
                            10,
                            d == 1 ? 24
                                : d == 2 ? 12
                                : 10
                        )
            );
        int degree =
            d > 1 ? 2
            : setting.Problem.Final.Penalty is null ? 4
            : 3;
        return
        [
            .. shape
                .Directions.Take(
                    shape.Bumps == 0 ? 0
                    : d <= 3 ? shape.Directions.Length
                    : d
                )
                .Select(direction =>
                {
                    (double mean, double spread) = final.Along(direction);
                    double Corner(Func<double, double, double> pick) =>
                        direction.Select((v, i) => pick(v * summary.Low[i], v * summary.High[i])).Sum();
                    return new Ridge(
                        direction,
                        Math.Max(mean - (2.8 * spread), Corner(Math.Min)),
                        Math.Min(mean + (2.8 * spread), Corner(Math.Max)),
                        count,
                        degree
                    );
                }),
        ];
    }

    /// <summary>How often the system can respond within the horizon: the stiffest well's frequency, or its relaxation rate if that is less.</summary>
    private static double Rate(Setting setting)
    {
        double frequency =
            setting.Units.Speed
            * Math.Sqrt(setting.Initial.Summary.Stiffness.Concat(setting.Final.Summary.Stiffness).Max());
        return Math.Min(frequency, frequency * frequency / setting.Units.Friction);
    }

    /// <summary>An end's width over that of its finest wells; 1 for a Gaussian.</summary>
    private static double Detail(Boundary end) =>
        end.Energy is not null
            ? end.Summary.Stiffness.Select((stiffness, i) => Math.Sqrt(stiffness * end.Covariance[i, i])).Max()
            : 4;

    /// <summary>The axes and the diagonals between them, with each axis scaled by the ends' spread along it.</summary>
    private static double[][] Directions(Setting setting, bool linear)
    {
        int d = setting.Units.Dimension;
        double[] scales =
        [
            .. Enumerable
                .Range(0, d)
                .Select(i => Math.Pow(setting.Initial.Covariance[i, i] * setting.Final.Covariance[i, i], -0.25)),
        ];
        double[] slants =
            linear || d > 3 ? [1]
            : d == 3 ? [1, -1]
            : [0.577, -0.577, 1.732, -1.732];
        double[] Slanted(int first, int second, double slant)
        {
            double length = double.Hypot(scales[first], slant * scales[second]);
            return
            [
                .. scales.Select(
                    (scale, i) =>
                        (
                            i == first ? scale
                            : i == second ? slant * scale
                            : 0
                        ) / length
                ),
            ];
        }

        return
        [
            .. Enumerable.Range(0, d).Select(i => Slanted(i, i, 0)),
            .. from i in Enumerable.Range(0, d)
            from j in Enumerable.Range(0, i)
            from slant in slants
            select Slanted(j, i, slant),
        ];
    }

    private static bool IsFlat(Boundary end) =>
        !(
            MathNet.Numerics.LinearAlgebra.Matrix<double>.Build.DenseOfArray(end.Covariance).Svd(false).S.Minimum()
            > 1e-11
        ) && end.Energy is null;
}
