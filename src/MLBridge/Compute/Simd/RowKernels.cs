using System.Runtime.CompilerServices;

namespace MLBridge.Compute.Simd;

/// <summary>Moves and combines whole rows of a block, each of which has a multiple of four registers.</summary>
internal static unsafe class RowKernels<T>
    where T : struct, ILanes<T>
{
    private const int Registers = 4;

    /// <summary>So many rows are added one after another. More are halved, so that rounding does not pile up.</summary>
    private const int LongestRun = 64;

    /// <summary>Adds up some rows into one.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void Sum(float* source, float* target, nint rows, nint lanes)
    {
        for (nint lane = 0; lane < lanes; lane += T.Count)
        {
            T.Store(SumInHalves(source + lane, rows, lanes), target + lane);
        }
    }

    /// <summary>The sum of one register from each of some rows.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static T SumInHalves(float* source, nint rows, nint lanes)
    {
        if (rows > LongestRun)
        {
            nint half = rows / 2;
            return SumInHalves(source, half, lanes) + SumInHalves(source + (half * lanes), rows - half, lanes);
        }

        T sum = default;
        for (nint row = 0; row < rows; row++)
        {
            sum += T.Load(source + (row * lanes));
        }

        return sum;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void Gather(float* source, float* target, int[] slotOfEntry, nint lanes)
    {
        foreach (int slot in slotOfEntry)
        {
            float* row = source + (slot * lanes);
            for (float* end = target + lanes; target < end; target += T.Count, row += T.Count)
            {
                T.Store(T.Load(row), target);
            }
        }
    }

    /// <summary>Four sums go side by side, so that none waits for its last addition.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void ScatterAdd(float* source, float* target, int[][] entriesOfSlot, nint lanes)
    {
        foreach (int[] entries in entriesOfSlot)
        {
            for (nint lane = 0; lane < lanes; lane += Registers * T.Count)
            {
                T first = default;
                T second = default;
                T third = default;
                T fourth = default;
                foreach (int entry in entries)
                {
                    float* row = source + (entry * lanes) + lane;
                    first += T.Load(row);
                    second += T.Load(row + T.Count);
                    third += T.Load(row + (2 * T.Count));
                    fourth += T.Load(row + (3 * T.Count));
                }

                T.Store(first, target + lane);
                T.Store(second, target + lane + T.Count);
                T.Store(third, target + lane + (2 * T.Count));
                T.Store(fourth, target + lane + (3 * T.Count));
            }

            target += lanes;
        }
    }

    /// <summary>Adds each row's lanes to its total, but not those whose path has a negative number.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void AddLanes(float* source, nint lanes, int* paths, float* totals, nint rows)
    {
        // The last lane has the highest path.
        bool isFull = paths[lanes - 1] >= 0;
        for (nint row = 0; row < rows; row++, source += lanes)
        {
            for (nint lane = 0; !isFull && lane < lanes; lane++)
            {
                totals[row] += paths[lane] >= 0 ? source[lane] : 0;
            }

            T sum = default;
            for (nint lane = 0; isFull && lane < lanes; lane += T.Count)
            {
                sum += T.Load(source + lane);
            }

            totals[row] += T.Total(sum);
        }
    }

    /// <summary>The maximum over parts that follow each other, of so many floats each.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void Peak(float* source, float* target, int parts, nint floats)
    {
        SimdSection<T>.Copy(source, target, floats);
        for (int part = 1; part < parts; part++)
        {
            source += floats;
            for (nint i = 0; i < floats; i += T.Count)
            {
                T.Store(T.Max(T.Load(target + i), T.Load(source + i)), target + i);
            }
        }
    }
}
