using MLBridge.Controls;
using MLBridge.Problems;
using MLBridge.Sampling;
using MLBridge.Solutions;

namespace MLBridge.Solvers;

/// <summary>The rules that size the networks, the steps and the schedule of any overdamped solver.</summary>
internal abstract class OverdampedDefinition : SolverDefinition
{
    /// <summary>
    /// What all of them take. They reach the least entropy production through a bridge with less noise.
    /// </summary>
    protected const Features Plain = Features.Dissipation | Features.CentredParticles;

    protected const int LineRefinements = 3;

    /// <summary>Enough paths and rows in a batch for the targets' noise to average out within 40 iterations.</summary>
    protected const int UsualPaths = 4096;
    protected const int UsualBatch = 512;

    /// <summary>
    /// The fewest time steps of a path, with which the bias of a smooth bridge is below the tolerance.
    /// </summary>
    protected const int FewestSteps = 16;

    /// <summary>The <see cref="Fineness"/> of a few dimensions.</summary>
    protected const int HighestFineness = 4;

    /// <summary>Layers are whole multiples of this wide, which fills the kernels' registers.</summary>
    private const int WidthUnit = 32;

    /// <summary>
    /// The last of n crowded steps lasts about 2/n², so this many per √rate put 12 in a relaxation time.
    /// </summary>
    private const double StepsPerRootRate = 5;
    private const int MostSteps = 256;

    /// <summary>Steps of descent that bring a point from a barrier to the bottom of its well.</summary>
    private const int DescentSteps = 6;

    /// <summary>
    /// By default the quiet bridge's σ² is this over the ends' stiffness, so that its noise spreads about as wide as a
    /// well; and at most this share of the true σ². It costs entropy only at fourth order.
    /// </summary>
    private const double QuietVarianceTimesStiffness = 1;
    private const double LargestNoiseShare = 0.3;

    public override double? NoiseShare(StandardProblem standard)
    {
        if (standard.Units.Objective is not EntropyProductionObjective objective)
        {
            return null;
        }

        Refuse(
            objective.Regularisation == 0,
            "objective.regularisation",
            "only the solver transport, on a line, does without a regularisation. Remove it for a small default."
        );
        double stiffness = standard.Initial.Summary.Stiffness.Concat(standard.Final.Summary.Stiffness).Average();
        return objective.Regularisation is { } weight
            ? EntropyProductionObjective.NoiseShare(weight)
            : Math.Min(LargestNoiseShare, QuietVarianceTimesStiffness / (stiffness * standard.Units.Variance));
    }

    /// <summary>
    /// How much fine shape there is to be learnt, from 4 in a few dimensions down to 1 above 16. Points lie √d apart in
    /// standard units, so in many dimensions a network sees only a smooth shape, which needs fewer steps and rounds.
    /// </summary>
    protected static int Fineness(int dimension)
    {
        double detail = Math.Clamp(2 * HighestFineness / Math.Sqrt(dimension), 1, HighestFineness);
        return 1 << (int)Math.Log2(detail);
    }

    /// <summary>Two layers of twice the dimension, from 64 to 256 wide.</summary>
    protected static int[] UsualHidden(int dimension)
    {
        int width = Math.Clamp(RoundUp(2 * dimension), 2 * WidthUnit, 8 * WidthUnit);
        return [width, width];
    }

    protected static int RoundUp(int width) => (width + WidthUnit - 1) / WidthUnit * WidthUnit;

    /// <summary>
    /// A well relaxes in the time 1/(σ² stiffness), which the steps that crowd at the ends must resolve.
    /// </summary>
    protected static int Steps(Setting setting, int fewest)
    {
        Marginal[] ends = [setting.Initial, setting.Final];
        double stiffness = ends.Max(end => end.Energy is null ? 0 : end.Summary.Stiffness.Max());
        return (int)Math.Clamp(StepsPerRootRate * Math.Sqrt(setting.Units.Variance * stiffness), fewest, MostSteps);
    }

    /// <summary>Refinements pay where there is fine shape to find. A schedule of the user's own gets none.</summary>
    protected static int Refinements(Setting setting) =>
        setting.Options.Phases is not null ? 0 : Math.Max(1, Fineness(setting.Units.Dimension) / 2);

    /// <summary>A short opening of SGD, which cannot throw a warm start far.</summary>
    protected static Phase Opening { get; } =
        new()
        {
            Optimizer = OptimizerKind.Sgd,
            LearningRate = 0.02,
            Iterations = 2,
            Updates = 50,
        };

    /// <summary>The opening; then Adam, cooled until its noise is gone.</summary>
    protected static Phase[] SgdThenAdam(double learningRate, int iterations) =>
        [
            Opening,
            new Phase
            {
                Optimizer = OptimizerKind.Adam,
                LearningRate = learningRate,
                Decay = 0.002,
                MultiplierStep = 1,
                Iterations = iterations,
                Updates = 200,
            },
        ];

    protected static ControlShape DriftShape(Setting setting)
    {
        NetworkOptions network = setting.Options.Network;
        if (network.IsOwn)
        {
            return new UserNetworkShape();
        }

        return network.Plain
            ? new PlainNetworkShape([.. network.Hidden!])
            : NetworkToward(setting.Final, network.Hidden!);
    }

    /// <summary>A plain drift may be as small as the paper's, which would make a poor guide.</summary>
    protected static ControlShape GuideShape(Setting setting)
    {
        NetworkOptions network = setting.Options.Network;
        return NetworkToward(setting.Initial, network.Plain ? [WidthUnit, WidthUnit] : network.Hidden!);
    }

    /// <summary>A guide ends where the drift starts, which is seldom intricate, so it needs no descents.</summary>
    protected static BridgeNetworkShape SimpleGuide(Setting setting)
    {
        const int WidestLayer = 128;
        var usual = (BridgeNetworkShape)GuideShape(setting);
        return usual with { Descents = 0, Hidden = [.. usual.Hidden.Select(width => Math.Min(width, WidestLayer))] };
    }

    /// <summary>The guide of a drift toward samples. If it has to reach samples too, it is the drift's equal.</summary>
    protected static ControlShape GuideFromSamples(Setting setting) =>
        setting.Initial.Energy is null && !setting.Options.Network.Plain
            ? SampleTraining.Denoiser(setting, setting.Initial)
            : SimpleGuide(setting);

    /// <summary>On a line the hidden units can learn what the further gates would pass.</summary>
    private static BridgeNetworkShape NetworkToward(Marginal end, IReadOnlyList<int> hidden)
    {
        int dimension = end.Mean.Length;
        bool isWide = dimension > 1;
        int descents = isWide && end.Energy is not null ? DescentSteps : 0;

        // Samples for use take twice the steps of the finest training, and never fewer than four times the fewest.
        int steps = 2 * FewestSteps * Math.Max(2, Fineness(dimension));
        return new BridgeNetworkShape([.. hidden], isWide, descents, steps);
    }
}
