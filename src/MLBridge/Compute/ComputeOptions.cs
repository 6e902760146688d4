using System.ComponentModel;
using System.ComponentModel.DataAnnotations;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Logging.Abstractions;
using MLBridge.Platform;

namespace MLBridge;

/// <summary>Where tensors live.</summary>
public enum ComputeDevice
{
    /// <summary>The processor.</summary>
    Cpu,

    /// <summary>An NVIDIA GPU. Needs a libtorch for CUDA: see <see cref="TorchRuntime.Load"/>.</summary>
    Cuda,
}

/// <summary>The floating-point format of paths and weights.</summary>
[System.Diagnostics.CodeAnalysis.SuppressMessage(
    "Naming",
    "CA1720",
    Justification = "These are the names that NumPy and PyTorch users know."
)]
public enum Precision
{
    /// <summary>Single precision, which is enough because all work is done in standardised units.</summary>
    Float32,

    /// <summary>Double precision, on the tensor back end.</summary>
    Float64,
}

/// <summary>What walks the paths.</summary>
public enum BackendKind
{
    /// <summary>SIMD where it applies, else tensors.</summary>
    Auto,

    /// <summary>Compiled SIMD kernels: on the processor, in float32, and without users' tensor functions.</summary>
    Simd,

    /// <summary>Batched TorchSharp operations.</summary>
    Tensor,
}

/// <summary>How a calculation is carried out. The <c>compute</c> section of a config.</summary>
public sealed record ComputeOptions
{
    /// <summary>The seed of all random numbers.</summary>
    [Description("The seed of all random numbers.")]
    [Range(0, int.MaxValue)]
    public int Seed { get; init; }

    /// <summary>The number of threads; by default, one for each core.</summary>
    [Description("The number of threads; by default, one for each core.")]
    [Range(1, 4096)]
    public int? Threads { get; init; }

    /// <summary>Where tensors live.</summary>
    [Description("Where tensors live.")]
    public ComputeDevice Device { get; init; }

    /// <summary>The floating-point format of paths and weights.</summary>
    [Description("The floating-point format of paths and weights.")]
    public Precision Precision { get; init; }

    /// <summary>What walks the paths.</summary>
    [Description("What walks the paths: compiled SIMD kernels, or batched tensor operations.")]
    public BackendKind Backend { get; init; }

    /// <summary>Receives warnings and notes.</summary>
    public ILogger Logger { get; init; } = NullLogger.Instance;

    /// <summary>The processes that share the work.</summary>
    internal ICollectives Ranks { get; init; } = SingleProcess.Instance;

    /// <summary>Which of the machine's GPUs this process takes, modulo their number.</summary>
    internal int DeviceIndex { get; init; }
}
