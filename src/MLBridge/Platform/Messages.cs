namespace MLBridge.Platform;

/// <summary>
/// Messages between ranks, built on the two collectives. Every rank must make the same calls in the same order.
/// </summary>
internal static class Messages
{
    /// <summary>Gives every rank the messages of all, in the order of the ranks. Their lengths may differ.</summary>
    public static byte[][] Exchange(this ICollectives ranks, byte[] message)
    {
        double[] sizes = new double[ranks.Size];
        sizes[ranks.Rank] = message.Length;
        ranks.Sum(sizes);

        int[] lengths = Array.ConvertAll(sizes, size => (int)size);
        byte[] buffer = new byte[lengths.Sum()];
        message.CopyTo(buffer, lengths.Take(ranks.Rank).Sum());
        ranks.Gather(buffer, lengths);

        byte[][] messages = new byte[ranks.Size][];
        int start = 0;
        for (int rank = 0; rank < ranks.Size; rank++)
        {
            int end = start + lengths[rank];
            messages[rank] = buffer[start..end];
            start = end;
        }

        return messages;
    }

    /// <summary>Gives every rank the message of rank 0.</summary>
    public static byte[] Broadcast(this ICollectives ranks, byte[] message) =>
        ranks.Exchange(ranks.Rank == 0 ? message : [])[0];

    /// <summary>Whether a flag is set on any rank.</summary>
    public static bool Any(this ICollectives ranks, bool flag)
    {
        Span<float> votes = [flag ? 1 : 0];
        ranks.Sum(votes);
        return votes[0] > 0;
    }
}
