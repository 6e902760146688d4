namespace MLBridge.Sampling;

/// <summary>Searches in rising values.</summary>
internal static class Sorted
{
    /// <summary>A binary search without branches, half of which the processor would guess wrong.</summary>
    public static int CountBelow(double[] sorted, double value)
    {
        int first = 0;
        for (int length = sorted.Length; length > 1; length -= length / 2)
        {
            first += length / 2 * Convert.ToInt32(sorted[first + (length / 2)] < value);
        }

        return first + Convert.ToInt32(sorted[first] < value);
    }

    /// <summary>The i for which a value lies between nodes i and i + 1; beyond the nodes, the nearest such.</summary>
    public static int IntervalOf(double[] nodes, double value)
    {
        int found = Array.BinarySearch(nodes, value);
        int next = found < 0 ? ~found : found;
        return Math.Clamp(next - 1, 0, nodes.Length - 2);
    }
}
