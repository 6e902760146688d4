using System.Runtime.InteropServices;
using MLBridge.Compute;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>Sums over many rows that never hold all of them at once.</summary>
internal static class Totals
{
    /// <summary>The partial sums hold about this many numbers together, which is 32 MB.</summary>
    private const int PartialSumsLength = 1 << 22;

    /// <summary>Each partial sum is the work of one thread, so their number bounds the threads that can help.</summary>
    private const int FewestPartialSums = 2;
    private const int MostPartialSums = 64;

    /// <summary>
    /// Adds up a vector over pieces of the rows, on all threads and ranks. The result does not depend on their number.
    /// It is in float64, and is all that comes back from the device.
    /// </summary>
    /// <param name="backend">Shares the work out.</param>
    /// <param name="rows">The number of rows.</param>
    /// <param name="piece">The rows in one piece.</param>
    /// <param name="length">The length of the vector.</param>
    /// <param name="sum">The sum over a piece, given its first row and its number of rows.</param>
    public static Tensor Total(this Backend backend, int rows, int piece, long length, Func<int, int, Tensor> sum)
    {
        int pieces = (rows + piece - 1) / piece;
        int parts = (int)Math.Min(pieces, Math.Clamp(PartialSumsLength / length, FewestPartialSums, MostPartialSums));
        MachineMemory.Require(sizeof(double) * (parts + 1.0) * length);
        using Tensor partialSums = zeros([parts, length], float64, backend.Device);
        void AddUp(int part)
        {
            using IDisposable plain = no_grad();
            for (int first = part * piece; first < rows; first += parts * piece)
            {
                using var scope = NewDisposeScope();
                partialSums[part].Accumulate(sum(first, Math.Min(piece, rows - first)).flatten());
            }
        }

        backend.Share(parts, AddUp);
        if (backend.Ranks.Size == 1)
        {
            return partialSums.sum(dim: 0).cpu();
        }

        Tensor onHost = partialSums.cpu();
        backend.Ranks.Sum(MemoryMarshal.Cast<byte, double>(onHost.bytes));
        return onHost.sum(dim: 0);
    }

    /// <summary>Standard normal numbers in float64.</summary>
    public static Tensor Normals(ulong seed, params long[] shape)
    {
        using var generator = new Generator(seed);
        return randn(shape, float64, generator: generator);
    }
}
