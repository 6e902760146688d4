namespace MLBridge;

/// <summary>The grid on which a protocol is tabulated. What is null takes its default.</summary>
public sealed class GridOptions
{
    /// <summary>The number of times, from 0 to the horizon.</summary>
    public int? Times { get; init; }

    /// <summary>The number of positions along each coordinate.</summary>
    public int? Points { get; init; }

    /// <summary>Where every coordinate starts. By default the grid covers the paths.</summary>
    public double? Low { get; init; }

    /// <summary>Where every coordinate ends.</summary>
    public double? High { get; init; }
}
