namespace MLBridge.Platform;

/// <summary>The processes that share one job. Every rank must make the same calls in the same order.</summary>
internal interface ICollectives
{
    int Rank { get; }

    int Size { get; }

    /// <summary>Replaces the values on every rank by their sum over the ranks.</summary>
    void Sum(Span<float> values);

    /// <inheritdoc cref="Sum(Span{float})"/>
    void Sum(Span<double> values);

    /// <summary>
    /// Completes a buffer of which each rank has filled its own part. The parts follow each other in the order of the
    /// ranks, and <paramref name="lengths"/> gives their sizes in bytes.
    /// </summary>
    void Gather(Span<byte> buffer, ReadOnlySpan<int> lengths);
}

/// <summary>A job that one process does alone.</summary>
internal sealed class SingleProcess : ICollectives
{
    public static readonly SingleProcess Instance = new();

    public int Rank => 0;

    public int Size => 1;

    public void Sum(Span<float> values) { }

    public void Sum(Span<double> values) { }

    public void Gather(Span<byte> buffer, ReadOnlySpan<int> lengths) { }
}
