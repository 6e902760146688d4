using System.Diagnostics;
using MathNet.Numerics;
using MathNet.Numerics.Statistics;
using MLBridge.Compute;
using MLBridge.Platform;
using MLBridge.Solutions;
using MLBridge.Text;

namespace MLBridge;

/// <summary>
/// Checks a device and its libtorch. It trains small problems there by tensor operations, and on the processor as by
/// default, and compares results, resuming and times.
/// </summary>
public sealed class DeviceCheck
{
    /// <summary>Enough to show a mean that is a tenth of a standard deviation off.</summary>
    private const int Paths = 8192;
    private const int ForcePoints = 256;

    /// <summary>
    /// Between them they use networks, linear algebra, gathers and convolutions. The schedules are too short to
    /// converge. Each tolerance is five standard deviations of the difference between two seeds, or at least 2%.
    /// </summary>
    private static readonly Trial[] Trials =
    [
        new("network", "algorithm-5", 0.12, [Schedule(iterations: 12, updates: 50, rate: 0.01)]),
        new("inertia", "figure5", 0.02, []),
        new(
            "particles",
            "cluster",
            0.4,
            [
                "particles.count=3",
                "initial.potential=sum(q^2) / 2",
                "final.potential=pairs(2 * (r - 1.5)^2)",
                "training.solver=mixture_network",
                "training.steps=12",
                "training.tolerance=0.02",
                "training.batch=128",
                Schedule(iterations: 3, updates: 40, rate: 0.003),
            ]
        ),
        new(
            "images",
            "images",
            0.08,
            [
                "training.network.hidden=8,16",
                "training.tolerance=0.02",
                "training.steps=8",
                "training.paths=512",
                Schedule(iterations: 3, updates: 30, rate: 0.003),
            ]
        ),
    ];

    private readonly ComputeOverrides onDevice;
    private readonly ComputeOverrides onProcessor;

    /// <summary>Finds the device.</summary>
    /// <param name="device">The processor checks libtorch's kernels against MLBridge's own, and needs no GPU.</param>
    /// <param name="threads">Those of the processor; by default, one for each core.</param>
    /// <param name="seed">Keys all random numbers.</param>
    /// <exception cref="InputException">The device is not available.</exception>
    public DeviceCheck(ComputeDevice device = ComputeDevice.Cuda, int? threads = null, int seed = 0)
    {
        ComputeOverrides On(ComputeDevice place, BackendKind backend) =>
            new()
            {
                Device = place,
                Backend = backend,
                Threads = threads,
                Seed = seed,
            };
        onDevice = On(device, BackendKind.Tensor);
        onProcessor = On(ComputeDevice.Cpu, BackendKind.Auto);

        var checkedOne = new Backend(onDevice.ApplyTo(new()));
        string name =
            device == ComputeDevice.Cpu ? "the processor" : CudaDriver.Name(checkedOne.Device.index) ?? "a GPU";
        string libtorch = TorchRuntime.Version is { } version ? $"libtorch {version}" : "libtorch";
        Description = $"{libtorch} on {name} against {new Backend(onProcessor.ApplyTo(new())).Description}";
    }

    /// <summary>The names of the problems.</summary>
    public static IReadOnlyList<string> Problems { get; } = Array.ConvertAll(Trials, trial => trial.Name);

    /// <summary>What is compared with what, for a log.</summary>
    public string Description { get; }

    /// <summary>Trains one of the <see cref="Problems"/> three times, in a temporary folder.</summary>
    /// <exception cref="InputException">There is no such problem.</exception>
    /// <exception cref="OperationCanceledException">It was stopped.</exception>
    public DeviceComparison Compare(string problem, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(problem);
        Trial trial = Array.Find(Trials, trial => trial.Name == problem)
            ?? throw new InputException(
                $"there is no problem {UserText.Quote(problem)}. {Spelling.Advice(problem, Problems)}"
            );
        DirectoryInfo scratch = Directory.CreateTempSubdirectory("mlbridge-check-");
        try
        {
            return Compare(trial, scratch.FullName, cancellationToken);
        }
        catch (OperationCanceledException error)
        {
            // Training's own message names a run to resume, which is about to go.
            throw new OperationCanceledException("stopped.", error, cancellationToken);
        }
        finally
        {
            WorkStatus.WhatIsKept = null;
            scratch.Delete(recursive: true);
        }
    }

    private static string Schedule(int iterations, int updates, double rate) =>
        FormattableString.Invariant(
            $"training.phases=[{{iterations: {iterations}, updates: {updates}, learning_rate: {rate}, decay: 0.1}}]"
        );

    private static (Bridge Bridge, TimeSpan Time) Train(Func<TrainingRun> open, CancellationToken stop)
    {
        var clock = Stopwatch.StartNew();
        using TrainingRun run = open();
        return (run.Train(progress: null, stop), clock.Elapsed);
    }

    /// <summary>Trains for one iteration, saves, and lets go of the run.</summary>
    private static void Begin(Func<TrainingRun> open, CancellationToken stop)
    {
        using var afterOne = CancellationTokenSource.CreateLinkedTokenSource(stop);
        using TrainingRun run = open();
        try
        {
            run.Train(new Stopper(afterOne), afterOne.Token);
        }
        catch (OperationCanceledException) when (!stop.IsCancellationRequested)
        {
            return;
        }

        throw new UnreachableException("Every problem has more than one iteration.");
    }

    private static bool HaveSameState(Bridge one, Bridge other)
    {
        (SavedState first, SavedState second) = (one.Result.State, other.Result.State);
        return first.Arrays.Count == second.Arrays.Count
            && first.Arrays.All(array => second.Find(array.Key)?.Values.SequenceEqual(array.Value.Values) == true);
    }

    /// <summary>At points that paths pass halfway.</summary>
    private static double ForceDifference(Bridge bridge, Bridge exact)
    {
        double time = (exact.Problem.Start + exact.Problem.Finish) / 2;
        double[,] states = exact.Sample(ForcePoints, time);
        var positions = new double[ForcePoints, exact.Problem.Dimension];
        for (int row = 0; row < ForcePoints; row++)
        {
            states.Row(row)[..exact.Problem.Dimension].CopyTo(positions.Row(row));
        }

        double[] times = Generate.Repeat(ForcePoints, time);
        double[] found = bridge.Gradient(times, positions).Flat().ToArray();
        double[] wanted = exact.Gradient(times, positions).Flat().ToArray();
        return Math.Sqrt(Distance.MSE(found, wanted)) / wanted.RootMeanSquare();
    }

    private static double PathDeviation(double[,] first, double[,] second)
    {
        double Deviation(int column, int power)
        {
            (double Mean, double Variance) Moments(double[,] rows) =>
                Enumerable.Range(0, Paths).Select(row => Math.Pow(rows[row, column], power)).MeanVariance();
            (var one, var other) = (Moments(first), Moments(second));
            return Math.Abs(one.Mean - other.Mean) / Math.Sqrt((one.Variance + other.Variance) / Paths);
        }

        // Unlike LINQ's, this maximum keeps a NaN.
        return Enumerable
            .Range(0, first.GetLength(1))
            .Select(column => Math.Max(Deviation(column, 1), Deviation(column, 2)))
            .Aggregate(Math.Max);
    }

    private DeviceComparison Compare(Trial trial, string scratch, CancellationToken stop)
    {
        string config = Path.Join(scratch, "config.yaml");
        BridgeConfig.WriteExample(trial.Example, config);
        string Folder(string name) => Path.Join(scratch, name);
        Func<TrainingRun> New(string name, ComputeOverrides compute) =>
            () => TrainingRun.Create(config, Folder(name), trial.Assignments, compute);

        // The run that is not timed comes first, and pays for starting the device and compiling the code.
        var machine = new ComputeOverrides { Threads = onDevice.Threads, Device = onDevice.Device };
        Begin(New("resumed", onDevice), stop);
        (Bridge resumed, _) = Train(() => TrainingRun.Resume(Folder("resumed"), machine), stop);
        (Bridge whole, TimeSpan deviceTime) = Train(New("whole", onDevice), stop);
        (Bridge usual, TimeSpan processorTime) = Train(New("usual", onProcessor), stop);

        using var cancellation = new Cancellation(stop);
        Bridge moved = Bridge.Open(Folder("whole"), onProcessor);
        Bridge exact = Bridge.Open(
            Folder("whole"),
            new() { Threads = onDevice.Threads, Precision = Precision.Float64 }
        );
        return new DeviceComparison
        {
            ProcessorTime = processorTime,
            DeviceTime = deviceTime,
            ProcessorCost = usual.History[^1].Cost,
            DeviceCost = whole.History[^1].Cost,
            CostTolerance = trial.CostTolerance,
            ForceDifference = ForceDifference(whole, exact),
            PathDeviation = PathDeviation(whole.Sample(Paths, seed: 1), moved.Sample(Paths, seed: 2)),
            ResumesExactly = HaveSameState(whole, resumed),
        };
    }

    /// <summary>A problem, as one of the <see cref="BridgeConfig.Examples"/> with some overrides.</summary>
    private sealed record Trial(string Name, string Example, double CostTolerance, string[] Assignments);

    /// <summary>Asks training to stop as soon as it reports an iteration.</summary>
    private sealed class Stopper(CancellationTokenSource source) : IProgress<TrainingProgress>
    {
        public void Report(TrainingProgress value) => source.Cancel();
    }
}
