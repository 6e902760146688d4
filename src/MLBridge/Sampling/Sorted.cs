namespace MLBridge.Sampling;

/// <summary>Searches in rising values.</summary>
internal static class Sorted
{
    /// <summary>The i for which a value lies between nodes i and i + 1; beyond the nodes, the nearest such.</summary>
    public static int IntervalOf(double[] nodes, double value)
    {
        int found = Array.BinarySearch(nodes, value);
        int next = found < 0 ? ~found : found;
        return Math.Clamp(next - 1, 0, nodes.Length - 2);
    }
}
