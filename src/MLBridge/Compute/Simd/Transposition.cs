using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using System.Runtime.Intrinsics.X86;

namespace MLBridge.Compute.Simd;

/// <summary>
/// Moves values between tables, which have a row for each path, and blocks, which have a row for each component.
/// </summary>
internal static unsafe class Transposition
{
    private const int FloatsInLine = 16;

    /// <summary>The processor finds a longer run by itself.</summary>
    private const int MostPrefetched = 1024;

    /// <summary>Asks for some floats to be brought into the cache. They need not exist.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static void Prefetch(float* first, int count)
    {
        for (int i = 0; Sse.IsSupported && i < Math.Min(count, MostPrefetched); i += FloatsInLine)
        {
            Sse.Prefetch0(first + i);
        }
    }

    /// <summary>Fills each lane from its row of the table. The lanes go two at a time.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void Load(float* table, int* rows, nint width, float* block, nint lanes)
    {
        for (float* column = table; column < table + width; column++, block += lanes)
        {
            for (nint lane = 0; lane < lanes; lane += 2)
            {
                block[lane] = column[rows[lane] * width];
                block[lane + 1] = column[rows[lane + 1] * width];
            }
        }
    }

    /// <summary>Writes each lane to its row of the table, unless the row's number is negative.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void Store(float* block, nint lanes, float* table, int* rows, nint width)
    {
        // Four columns go together, so that a wide table's cache lines are visited less often.
        float* column = table;
        for (; column + 4 <= table + width; column += 4, block += 4 * lanes)
        {
            for (nint lane = 0; lane < lanes; lane++)
            {
                if (rows[lane] >= 0)
                {
                    float* from = block + lane;
                    var four = Vector128.Create(from[0], from[lanes], from[2 * lanes], from[3 * lanes]);
                    four.Store(column + (rows[lane] * width));
                }
            }
        }

        for (; column < table + width; column++, block += lanes)
        {
            for (nint lane = 0; lane < lanes; lane++)
            {
                if (rows[lane] >= 0)
                {
                    column[rows[lane] * width] = block[lane];
                }
            }
        }
    }

    /// <summary>
    /// Writes all lanes, in order and four at a time, to a table whose rows are <paramref name="stride"/> apart.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void Flip(float* block, nint lanes, nint width, float* table, nint stride)
    {
        for (float* column = table; column < table + width; column++, block += lanes)
        {
            float* target = column;
            for (float* source = block; source < block + lanes; source += 4, target += 4 * stride)
            {
                target[0] = source[0];
                target[stride] = source[1];
                target[2 * stride] = source[2];
                target[3 * stride] = source[3];
            }
        }
    }
}
