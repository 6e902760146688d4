namespace MLBridge.Platform;

/// <summary>
/// Derives independent seeds from a seed and a label. All randomness is keyed this way, so there is no generator to
/// save, and no result depends on the order in which work is done.
/// </summary>
internal static class Seeds
{
    /// <summary>SplitMix64's increment: 2⁶⁴ over the golden ratio.</summary>
    public const ulong GoldenGamma = 0x9e3779b97f4a7c15;

    /// <summary>The two factors of its output function.</summary>
    public const ulong FirstMixer = 0xbf58476d1ce4e5b9;
    public const ulong SecondMixer = 0x94d049bb133111eb;

    public static ulong Derive(ulong seed, long label) => Mix(Mix(seed) + ((ulong)label * GoldenGamma));

    public static ulong Derive(ulong seed, string label) => label.Aggregate(seed, (sum, letter) => Derive(sum, letter));

    /// <summary>A number in (0, 1), uniform over the labels.</summary>
    public static double Uniform(ulong seed, long label)
    {
        const int SignificantBits = 53;
        ulong cell = Derive(seed, label) >> (64 - SignificantBits);
        return (cell + 0.5) / (1UL << SignificantBits);
    }

    /// <summary>A whole number below <paramref name="count"/>, uniform over the labels.</summary>
    public static int Index(ulong seed, long label, int count)
    {
        // A fraction with 32 binary places, times the count, rounded down.
        ulong fraction = Derive(seed, label) >> 32;
        return (int)((fraction * (ulong)count) >> 32);
    }

    /// <summary>The numbers below <paramref name="count"/> in a random order, by the Fisher–Yates shuffle.</summary>
    public static long[] Permutation(ulong seed, int count)
    {
        var order = new long[count];
        for (int i = 0; i < count; i++)
        {
            int other = Index(seed, i, i + 1);
            order[i] = order[other];
            order[other] = i;
        }

        return order;
    }

    /// <summary>The output function of SplitMix64, a bijection in which every bit affects every other.</summary>
    private static ulong Mix(ulong x)
    {
        x += GoldenGamma;
        x = (x ^ (x >> 30)) * FirstMixer;
        x = (x ^ (x >> 27)) * SecondMixer;
        return x ^ (x >> 31);
    }
}
