using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Platform;
using MLBridge.Sampling;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>The sizes of the networks and of the schedule toward samples.</summary>
internal static class SampleTraining
{
    /// <summary>Blocks of a few units for each dimension, in multiples that fill the kernels' registers.</summary>
    private const int UnitsPerDimension = 3;
    private const int WidthUnit = 32;
    private const int Narrowest = 64;
    private const int Widest = 256;

    /// <summary>Pairs need only be roughly right, since they are nudged and the next iteration mends them.</summary>
    private const int TrainingSteps = 12;

    /// <summary>An iteration has a path for each row, within these bounds, as a choice among them adds noise.</summary>
    private const int FewestPaths = 3072;
    private const int MostPaths = 8192;

    /// <summary>Many small updates learn more than a few large ones, and the average takes out their noise.</summary>
    private const int Batch = 128;
    private const double Average = 0.99;
    private const double LearningRate = 2e-3;

    /// <summary>Convolutions get few updates, and each of their weights averages over all pixels.</summary>
    private const double ImageLearningRate = 3e-3;
    private const double Decay = 0.02;

    /// <summary>
    /// An iteration shows the network each row 32 times, so that memorising is seen before it goes far.
    /// </summary>
    private const int RowsPerUpdate = 4;
    private const int FewestUpdates = 100;
    private const int MostUpdates = 1000;
    private const int Iterations = 30;

    /// <summary>The multiplications by weights of all updates, at most: about six minutes on two cores.</summary>
    private const double MostWork = 2e13;

    /// <summary>An update takes one pass forward and two back.</summary>
    private const int PassesPerUpdate = 3;

    /// <summary>The last of n crowded steps lasts about 2/n², so this many per √rate resolve the end.</summary>
    private const double StepsPerRootRate = 8;
    private const int FewestSteps = 48;
    private const int MostSteps = 2048;

    /// <summary>A path may take these multiplications by weights, unless that leaves it too few steps.</summary>
    private const double WorkOfPath = 1e7;

    /// <summary>
    /// Columns are on scales far apart from this ratio of widths on. Their paths may then cost five times as much.
    /// </summary>
    private const double FarApart = 30;
    private const double WorkOfUnevenPath = 5 * WorkOfPath;
    private const int ScaleRows = 4096;

    /// <summary>
    /// The options with the defaults of a <see cref="Denoiser"/> or a <see cref="DenoisingPotential"/>.
    /// </summary>
    /// <param name="setting">The problem and the options.</param>
    /// <param name="opening">The phase of SGD.</param>
    /// <param name="level">The level of refinement at which the network will train. Each doubles the batch.</param>
    public static TrainingOptions FillDefaults(Setting setting, Phase opening, int level)
    {
        TrainingOptions given = setting.Options;
        int width = Math.Clamp(
            Alignment.RoundUp(UnitsPerDimension * setting.Units.Dimension, WidthUnit),
            Narrowest,
            Widest
        );
        NetworkOptions network = given.Network with { Hidden = given.Network.Hidden ?? [width, width] };
        if (network is { IsOwn: false, Plain: false })
        {
            network = network with
            {
                Kind = network.Kind ?? NetworkKind.Residual,
                Average = network.Average ?? Average,
            };
        }

        int batch = given.Batch ?? (network.Kind == NetworkKind.Convolutional ? Descent.BatchUnit : Batch >> level);
        return given with
        {
            Steps = given.Steps ?? TrainingSteps,
            Paths = given.Paths
                ?? (int)
                    Math.Ceiling(
                        Math.Clamp(setting.Final.SampleCount!.Value, FewestPaths, MostPaths)
                            / Math.Pow(Stage.PathGrowth, level)
                    ),
            Batch = batch,
            Network = network,
            Phases = given.Phases
                ?? [opening, Adam(setting with { Options = given with { Network = network } }, batch << level)],
        };
    }

    /// <summary>
    /// The time steps for use. They resolve the thinnest column, and detail of a tenth of its variance, if the
    /// network is cheap enough.
    /// </summary>
    public static int Steps(Setting setting, Marginal end)
    {
        const double DetailShare = 0.1;
        double narrowest = Enumerable.Range(0, end.Mean.Length).Min(axis => end.Covariance[axis, axis]);
        double rate = setting.Units.Variance / (DetailShare * narrowest);
        double affordable = (HasScalesFarApart(end) ? WorkOfUnevenPath : WorkOfPath) / (2 * NetworkWork(setting));
        return (int)Math.Clamp(Math.Min(StepsPerRootRate * Math.Sqrt(rate), affordable), FewestSteps, MostSteps);
    }

    /// <summary>By the interquartile ranges of an end's columns. One whose middle half is tied has none.</summary>
    public static bool HasScalesFarApart(Marginal end)
    {
        using var scope = NewDisposeScope();
        Tensor sorted = end.Draw(Math.Min(end.SampleCount!.Value, ScaleRows), seed: 0).sort(0).Values;
        double[] widths =
        [
            .. (sorted[3 * sorted.shape[0] / 4] - sorted[sorted.shape[0] / 4]).ToDoubles().Where(width => width > 0),
        ];
        return widths.Length > 1 && widths.Max() > FarApart * widths.Min();
    }

    /// <summary>A free field of the options' network, toward an end of samples.</summary>
    public static DenoiserShape Denoiser(Setting setting, Marginal end) =>
        new([.. setting.Options.Network.Hidden!], Steps(setting, end))
        {
            Architecture = NetworkChoice.ArchitectureOf(setting.Problem, setting.Options.Network),
        };

    /// <summary>A dear network gets fewer iterations as well as fewer updates, since each walks paths too.</summary>
    private static Phase Adam(Setting setting, int batch)
    {
        int updates = Math.Clamp(setting.Final.SampleCount!.Value / RowsPerUpdate, FewestUpdates, MostUpdates);
        double affordable = MostWork / (PassesPerUpdate * batch * NetworkWork(setting));
        double share = Math.Sqrt(Math.Min(1, affordable / (Iterations * updates)));
        return new Phase
        {
            Optimizer = OptimizerKind.Adam,
            LearningRate = setting.Options.Network.Kind == NetworkKind.Convolutional ? ImageLearningRate : LearningRate,
            Decay = Decay,
            MultiplierStep = 1,
            Iterations = (int)Math.Ceiling(share * Iterations),
            Updates = (int)Math.Ceiling(share * updates),
        };
    }

    private static double NetworkWork(Setting setting)
    {
        NetworkOptions options = setting.Options.Network;
        Architecture architecture = NetworkChoice.ArchitectureOf(setting.Problem, options) ?? Architecture.Plain;
        NetworkSize size = Controls.Denoiser.SizeOf(
            options.Hidden!,
            setting.Units.Dimension,
            architecture.Image is not null
        );
        using Network network = architecture.Build(size, setting.Like, seed: 0);
        return network.Work;
    }
}
