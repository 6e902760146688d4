using System.Runtime.CompilerServices;

namespace MLBridge.Compute;

/// <summary>Sizes in whole units, and memory that starts on a cache line.</summary>
internal static unsafe class Alignment
{
    /// <summary>The floats of a cache line, which are also those of the widest register.</summary>
    public const int LineFloats = 16;

    private const int LineBytes = LineFloats * sizeof(float);

    /// <summary>The least multiple of the unit that holds the count.</summary>
    public static int RoundUp(int count, int unit) => (count + unit - 1) / unit * unit;

    /// <summary>The address of a pinned array's first float.</summary>
    public static float* Start(float[] pinned) => (float*)Unsafe.AsPointer(ref pinned[0]);

    /// <summary>The first cache line within a pinned array, which needs <see cref="LineFloats"/> to spare.</summary>
    public static float* FirstLine(float[] pinned) => (float*)(((nint)Start(pinned) + LineBytes - 1) & -LineBytes);
}
