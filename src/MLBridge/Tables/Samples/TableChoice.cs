namespace MLBridge.Tables;

/// <summary>What the user asks for from a table of samples. What is left open follows from the table.</summary>
internal sealed record TableChoice
{
    /// <summary>The sheet of a workbook, the array of an archive, or the entry of AnnData's obsm.</summary>
    public string? Part { get; init; }

    /// <summary>The layer of AnnData.</summary>
    public string? Layer { get; init; }

    /// <summary>The coordinates in order: names, numbers from 1, or ranges such as <c>PC1..PC30</c>.</summary>
    public IReadOnlyList<string>? Columns { get; init; }

    /// <summary>Conditions that a row must all meet.</summary>
    public IReadOnlyList<RowCondition> Where { get; init; } = [];

    /// <summary>The column that names the rows.</summary>
    public string? Id { get; init; }

    /// <summary>The column of the rows' weights.</summary>
    public string? Weight { get; init; }

    /// <summary>The column of the rows' times.</summary>
    public string? Time { get; init; }

    /// <summary>A column that is known to hold times, though they are not asked for.</summary>
    public string? UnusedTime { get; init; }

    /// <summary>Further columns that are known not to be coordinates.</summary>
    public IReadOnlyList<string> Ignored { get; init; } = [];
}
