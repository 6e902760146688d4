using Microsoft.Extensions.Logging;
using MLBridge.Evaluation;
using MLBridge.Platform;
using MLBridge.Solutions;
using MLBridge.Solvers;

namespace MLBridge.Runs;

/// <summary>
/// Refuses settings that cannot fit in memory or in a checkpoint. It counts only the arrays that training is sure to
/// hold, so what it refuses could not have run. A setting that is still to be filled in counts as its least value.
/// </summary>
/// <param name="problem">What is trained.</param>
/// <param name="options">How.</param>
/// <param name="compute">Where.</param>
/// <param name="saves">Whether training writes checkpoints.</param>
internal sealed class MemoryBudget(BridgeProblem problem, TrainingOptions options, ComputeOptions compute, bool saves)
{
    /// <summary>A checkpoint holds Adam's two moments of each weight in float64.</summary>
    private const int MomentBytes = 2 * sizeof(double);

    /// <summary>The weights, their gradient and its parts, and Adam's moments.</summary>
    private const int TrainingCopies = 6;

    /// <summary>While it is saved, the state exists as arrays, as a stream and as the stream's bytes.</summary>
    private const int SavingCopies = 3;

    /// <summary>An iteration's starts, ends and targets, in both directions.</summary>
    private const int RowsPerPath = 6;

    /// <summary>A refinement takes 3/2 as many steps and 4/3 as many paths.</summary>
    private const double GrowthPerRefinement = 2;

    /// <summary>With inertia, the network is fitted along one path in this many.</summary>
    private const int PathsPerFittedPath = 8;

    public long AvailableBytes { get; init; } = MachineMemory.Bytes;

    private int NumberBytes => compute.Precision == Precision.Float64 ? sizeof(double) : sizeof(float);

    private IReadOnlyList<int> Hidden => options.Network.IsOwn ? [] : options.Network.Hidden ?? [];

    /// <summary>
    /// Makes a trainer, with a check before the ends are sampled and one once the defaults are known.
    /// </summary>
    /// <exception cref="InputException">The settings cannot fit.</exception>
    public static Trainer StartTrainer(
        BridgeProblem problem,
        TrainingOptions options,
        ComputeOptions compute,
        bool saves,
        SavedState? origin = null
    )
    {
        new MemoryBudget(problem, options, compute, saves).Require();
        var trainer = new Trainer(problem, options, compute, Validator.For, origin: origin);
        var resolved = new MemoryBudget(problem, trainer.Resolved, compute, saves);
        resolved.Require();
        resolved.WarnOfRefinements();
        return trainer;
    }

    /// <exception cref="InputException">The settings cannot fit. Its key is the one that takes most.</exception>
    public void Require()
    {
        OptionRanges.Check(options, "training");
        if (CheckpointBytes() > Checkpoint.MostBytes)
        {
            throw new InputException(
                $"these networks need a checkpoint of at least {MachineMemory.Describe(CheckpointBytes())}, "
                    + "and the limit is 1 GiB. Lower training.network.hidden.",
                "training.network.hidden"
            );
        }

        Need[] needs = Needs();
        double total = needs.Sum(need => need.Bytes);
        if (total > AvailableBytes)
        {
            Need largest = needs.MaxBy(need => need.Bytes)!;
            throw new InputException(
                $"training needs at least {MachineMemory.Describe(total)} of memory, and "
                    + $"{MachineMemory.Describe(AvailableBytes)} is available. Lower {largest.Settings}, "
                    + "or allow the program more memory.",
                largest.Key
            );
        }
    }

    /// <summary>A refinement may never be called for, so one that cannot fit is no reason to refuse.</summary>
    public void WarnOfRefinements()
    {
        for (int refinement = 1; refinement <= options.Refinements; refinement++)
        {
            double bytes = PathBytes() * Math.Pow(GrowthPerRefinement, refinement);
            if (compute.Device == ComputeDevice.Cpu && bytes > AvailableBytes)
            {
                compute.Logger.LogWarning(
                    "Refinement {Number} would need {Needed} of memory, and {Available} is available. If training "
                        + "gets that far it will stop. Lower training.refinements or training.paths.",
                    refinement,
                    MachineMemory.Describe(bytes),
                    MachineMemory.Describe(AvailableBytes)
                );
                return;
            }
        }
    }

    private Need[] Needs()
    {
        double saving = SavingCopies * CheckpointBytes();
        if (compute.Device != ComputeDevice.Cpu)
        {
            // The rest is on the device, whose memory TorchSharp cannot tell.
            return [new Need(saving, "training.network.hidden", "training.network.hidden")];
        }

        double training = TrainingCopies * NumberBytes * Weights();
        return
        [
            new Need(saving + training, "training.network.hidden", "training.network.hidden"),
            new Need(PathBytes(), "training.paths", "training.paths or training.steps"),
            new Need(BatchBytes(), "training.batch", "training.batch"),
        ];
    }

    private double Weights()
    {
        // A level of convolutions has two blocks, each with two kernels of 3 by 3.
        int[] widths = [problem.Dimension, .. Hidden, problem.Dimension];
        double perNetwork = (options.Network.Kind, Hidden.Count) switch
        {
            (_, 0) => 0,
            (NetworkKind.Convolutional, _) => Hidden.Sum(channels => 36.0 * channels * channels),
            (NetworkKind.Residual, _) => 2.0 * Hidden[0] * (problem.Dimension + Hidden.Sum()),
            _ => widths.Zip(widths[1..], (from, to) => (double)from * to).Sum(),
        };

        // Overdamped training has a second network of the same shape for the way back, unless the first is plain.
        bool hasGuide = !problem.Dynamics.HasMomentum && !options.Network.Plain;
        return problem.Legs.Count * (hasGuide ? 2 * perNetwork : perNetwork);
    }

    private double CheckpointBytes() => saves ? Weights() * (NumberBytes + MomentBytes) : 0;

    private double PathBytes()
    {
        double paths = options.Paths ?? 0;
        double recordedPaths = problem.Dynamics switch
        {
            { HasMomentum: false } => problem.Final.Points is null ? paths : 0,
            _ => Hidden.Count > 0 || options.Network.IsOwn ? paths / PathsPerFittedPath : 0,
        };

        // Each step of a recorded path keeps its time, its position, a velocity or momentum, and a target.
        double perStep = 1 + (3.0 * problem.Dimension);
        double recorded = recordedPaths * (options.Steps ?? 1) * perStep;
        return NumberBytes * (recorded + (paths * RowsPerPath * problem.Dimension));
    }

    /// <summary>
    /// Autograd keeps each layer's values before and after its activation. The SIMD kernels keep none.
    /// </summary>
    private double BatchBytes()
    {
        bool usesAutograd = compute.Backend == BackendKind.Tensor || compute.Precision == Precision.Float64;
        const int MostPieces = 16;
        double rowsAtOnce = (options.Batch ?? 0) / (double)Math.Max(MostPieces, compute.Ranks.Size);
        return usesAutograd ? 2 * NumberBytes * rowsAtOnce * Hidden.Sum() : 0;
    }

    private sealed record Need(double Bytes, string Key, string Settings);
}
