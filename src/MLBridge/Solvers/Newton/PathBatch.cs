using MLBridge.Compute;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>Some paths in full. The first four tensors are [nodes, paths, …], and the others [paths, …].</summary>
/// <param name="Positions">Where the force was taken.</param>
/// <param name="Momenta">The momenta.</param>
/// <param name="PushWeights">The Girsanov weight of a constant force over the step to a node.</param>
/// <param name="CostsBefore">The cost that was paid before a node.</param>
/// <param name="Ends">The final positions and momenta.</param>
/// <param name="Costs">The whole cost.</param>
/// <param name="Multipliers">λ at the final state.</param>
internal sealed record RecordedPaths(
    Tensor Positions,
    Tensor Momenta,
    Tensor PushWeights,
    Tensor CostsBefore,
    Tensor Ends,
    Tensor Costs,
    Tensor Multipliers
);

/// <summary>A fixed set of paths that is walked a piece at a time, so that it is never in memory at once.</summary>
/// <param name="backend">Shares the pieces out.</param>
/// <param name="nodes">The nodes of a path.</param>
/// <param name="count">The number of paths.</param>
/// <param name="walk">As <see cref="Walk"/>.</param>
internal sealed class PathBatch(Backend backend, int nodes, int count, Func<int, int, RecordedPaths> walk)
{
    /// <summary>A piece works on about this many numbers, which is a few megabytes.</summary>
    private const int NumbersPerPiece = 1 << 20;

    /// <summary>A piece has a whole multiple of this many paths, which fills the kernels' registers.</summary>
    private const int PieceUnit = 64;

    /// <summary>Keeps the pieces many enough to be shared among threads.</summary>
    private const int LargestPiece = 1024;

    /// <summary>On a GPU they take this part of its memory, which leaves room for the copies that sums make.</summary>
    private const int DeviceDivisor = 8;

    public int Count => count;

    /// <summary>Walks a range of the paths on the calling thread. Both numbers must be even.</summary>
    public RecordedPaths Walk(int first, int paths) => walk(first, paths);

    /// <summary>The mean of a vector over the paths, in float64 and on the processor.</summary>
    /// <param name="numbersPerNode">About how many numbers the sum works on, for each node of each path.</param>
    /// <param name="length">The length of the vector.</param>
    /// <param name="sum">Its sum over some of the paths.</param>
    public Tensor Mean(int numbersPerNode, long length, Func<RecordedPaths, Tensor> sum)
    {
        long affordable = ((backend.DeviceValues / DeviceDivisor) ?? NumbersPerPiece) / ((long)nodes * numbersPerNode);
        int largest = backend.DeviceValues is null
            ? LargestPiece
            : Alignment.RoundUp((count / backend.Ranks.Size) + 1, PieceUnit);
        int piece = (int)Math.Clamp(affordable / PieceUnit * PieceUnit, PieceUnit, largest);
        return backend.Total(count, piece, length, (first, paths) => sum(walk(first, paths))) / count;
    }
}
