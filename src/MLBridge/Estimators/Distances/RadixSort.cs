using System.Buffers;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace MLBridge.Estimators;

/// <summary>
/// Sorts floats by their bits in three passes, which for a large sample is several times as fast as comparing.
/// </summary>
internal static class RadixSort
{
    private const int DigitBits = 11;
    private const int Digits = 1 << DigitBits;
    private const uint SignBit = 1u << 31;

    /// <summary>The values in rising order, with any NaN at one of the two ends.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static double[] Rising(ReadOnlySpan<float> values)
    {
        uint[] memory = ArrayPool<uint>.Shared.Rent(2 * values.Length);
        Span<uint> keys = memory.AsSpan(0, values.Length);
        Span<uint> spare = memory.AsSpan(values.Length, values.Length);

        // Turning over the sign, and all bits of a negative number, gives whole numbers in the same order.
        ReadOnlySpan<int> bits = MemoryMarshal.Cast<float, int>(values);
        for (int i = 0; i < keys.Length; i++)
        {
            keys[i] = (uint)bits[i] ^ ((uint)(bits[i] >> 31) | SignBit);
        }

        SortByDigit(keys, spare, shift: 0);
        SortByDigit(spare, keys, DigitBits);
        SortByDigit(keys, spare, 2 * DigitBits);

        var sorted = new double[values.Length];
        for (int i = 0; i < sorted.Length; i++)
        {
            sorted[i] = BitConverter.UInt32BitsToSingle(spare[i] >= SignBit ? spare[i] ^ SignBit : ~spare[i]);
        }

        ArrayPool<uint>.Shared.Return(memory);
        return sorted;
    }

    /// <summary>Keys with the same digit keep their order.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void SortByDigit(ReadOnlySpan<uint> keys, Span<uint> sorted, int shift)
    {
        Span<int> nextPlace = stackalloc int[Digits + 1];
        foreach (uint key in keys)
        {
            nextPlace[(int)((key >> shift) % Digits) + 1]++;
        }

        for (int digit = 1; digit < Digits; digit++)
        {
            nextPlace[digit] += nextPlace[digit - 1];
        }

        foreach (uint key in keys)
        {
            sorted[nextPlace[(int)((key >> shift) % Digits)]++] = key;
        }
    }
}
