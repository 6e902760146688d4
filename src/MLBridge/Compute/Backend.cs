using System.Runtime.ExceptionServices;
using MLBridge.Compute.Simd;
using MLBridge.Compute.Tensors;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Compute;

/// <summary>Where and how path work runs: the device and precision, the engine, the threads and the ranks.</summary>
internal sealed class Backend
{
    private readonly IEngine tensors;
    private readonly IEngine? simd;

    public Backend(ComputeOptions options)
    {
        OptionRanges.Check(options, "compute");
        TorchRuntime.Load();
        Options = options;
        Threads = options.Threads ?? Environment.ProcessorCount;
        Type = options.Precision == Precision.Float64 ? ScalarType.Float64 : ScalarType.Float32;
        Device = FindDevice(options);
        if (options.Device == ComputeDevice.Cuda)
        {
            CudaArithmetic.Require(TorchRuntime.Handle);

            // Ranks must cut their work alike, whatever GPU each has.
            long bytes = Ranks.Size == 1 ? CudaDriver.MemoryBytes(Device.index) : CudaDriver.FallbackBytes;
            DeviceValues = bytes / (Type == ScalarType.Float64 ? sizeof(double) : sizeof(float));
        }

        // The threads share out whole pieces of work. Were libtorch to split operations too, sums would depend on their
        // number.
        set_num_threads(1);

        bool simdApplies = options.Device == ComputeDevice.Cpu && options.Precision == Precision.Float32;
        if (options.Backend == BackendKind.Simd && !simdApplies)
        {
            throw new InputException(
                "the simd back end runs only on the cpu and in float32. Choose the back end auto or tensor.",
                "compute.backend"
            );
        }

        tensors = new TensorEngine(this);
        simd = simdApplies && options.Backend != BackendKind.Tensor ? SimdEngine.Widest(this) : null;
    }

    public ComputeOptions Options { get; }

    public Device Device { get; }

    public ScalarType Type { get; }

    public int Threads { get; }

    /// <summary>The numbers that fit the GPU's memory, by which batches are sized; null on the processor.</summary>
    public long? DeviceValues { get; }

    public ICollectives Ranks => Options.Ranks;

    /// <summary>What runs the programs, for a log.</summary>
    public string Description
    {
        get
        {
            string engine = simd?.ToString() ?? $"tensors ({TensorKernels})";
            string precision = OptionRanges.Key(Options.Precision.ToString());
            string threads = Threads == 1 ? "1 thread" : $"{Threads} threads";
            return $"{engine}, {precision}, {threads}";
        }
    }

    private string TensorKernels => Options.Device == ComputeDevice.Cpu ? TorchRuntime.Kernels ?? "cpu" : "cuda";

    /// <summary>A seed for one purpose, derived from the user's.</summary>
    public ulong Seed(string purpose) => Seeds.Derive((ulong)Options.Seed, purpose);

    /// <summary>The tensor in this back end's precision and on its device.</summary>
    public Tensor Place(Tensor tensor) => tensor.to(Type, Device).contiguous();

    public Walker Compile(PathProgram program) => EngineFor(program).Compile(program);

    /// <summary>Compiles a function of rows with the given widths.</summary>
    public Walker Compile(Func<Expr[], Expr> function, params int[] widths)
    {
        var program = new PathProgram();
        Expr[] inputs = Array.ConvertAll(widths, program.Input);
        program.Output(function(inputs));
        return Compile(program);
    }

    /// <inheritdoc cref="IEngine.Descend"/>
    public Descent Descend(PathProgram loss, IReadOnlyList<Tensor> parameters) =>
        EngineFor(loss).Descend(loss, parameters);

    /// <inheritdoc cref="IEngine.TransposeAndMultiply"/>
    public Tensor TransposeAndMultiply(Tensor lefts, Tensor right) =>
        (simd ?? tensors).TransposeAndMultiply(lefts, right);

    /// <summary>
    /// Does this rank's share of the pieces 0 … count − 1, on all its threads. A piece should use
    /// <see cref="Walker.RunAlone"/> and write to a slot of its own; <see cref="ICollectives.Sum(Span{double})"/> then
    /// completes the slots.
    /// </summary>
    public void Share(int count, Action<int> piece)
    {
        (int from, int to) = PartOf(count, Ranks.Rank);
        InParallel(to - from, i => piece(from + i));
    }

    /// <summary>The pieces that a rank takes.</summary>
    public (int From, int To) PartOf(int count, int rank)
    {
        int from = (int)((long)count * rank / Ranks.Size);
        int to = (int)((long)count * (rank + 1) / Ranks.Size);
        return (from, to);
    }

    /// <summary>Does all pieces in order, on the calling thread.</summary>
    public static void InSequence(int count, Action<int> piece)
    {
        for (int i = 0; i < count; i++)
        {
            Cancellation.Check();
            piece(i);
        }
    }

    /// <summary>Does all pieces on this rank's threads.</summary>
    public void InParallel(int count, Action<int> piece)
    {
        if (Threads == 1 || count <= 1 || Options.Device != ComputeDevice.Cpu)
        {
            InSequence(count, piece);
            return;
        }

        // One piece at a time, so that a thread that is held up delays the others by one piece at most.
        int lastTaken = -1;
        int TakeNext() => Interlocked.Increment(ref lastTaken);
        void Work(int thread)
        {
            for (int i = TakeNext(); i < count; i = TakeNext())
            {
                Cancellation.Check();
                piece(i);
            }
        }

        try
        {
            Parallel.For(0, Math.Min(Threads, count), Work);
        }
        catch (AggregateException errors)
        {
            ExceptionDispatchInfo.Throw(errors.InnerExceptions[0]);
        }
    }

    private static Device FindDevice(ComputeOptions options)
    {
        if (options.Device == ComputeDevice.Cpu)
        {
            return CPU;
        }

        if (!cuda.is_available())
        {
            string remedy = InstalledTorch.Folder is { } folder
                ? $"the PyTorch in '{folder}' was built without it, or finds no NVIDIA GPU and driver that suit it. "
                    + "Check torch.cuda.is_available() in its Python"
                : "it needs an NVIDIA GPU and a libtorch for CUDA. "
                    + $"Set {InstalledTorch.Variable} to the folder of such a PyTorch, build with -p:TorchBackend=cuda";
            throw new InputException($"CUDA is not available: {remedy}, or use the device cpu.", "compute.device");
        }

        return new Device(TorchSharp.DeviceType.CUDA, options.DeviceIndex % cuda.device_count());
    }

    private IEngine EngineFor(PathProgram program)
    {
        if (simd is not null && !program.NeedsTensors)
        {
            return simd;
        }

        if (Options.Backend == BackendKind.Simd)
        {
            throw new InputException(
                "the simd back end cannot run convolutions, tensor functions, or formulas that need float64. "
                    + "Choose the back end auto.",
                "compute.backend"
            );
        }

        return tensors;
    }
}
