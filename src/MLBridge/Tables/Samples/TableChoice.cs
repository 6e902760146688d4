namespace MLBridge.Tables;

/// <summary>A condition on rows: the cell in a column is one of some values.</summary>
internal sealed record RowCondition(string Column, IReadOnlyList<string> Values)
{
    public override string ToString() => $"{NameText.List([Column])} is {NameText.List(Values, " or ")}";
}

/// <summary>What the user asks for from a table of samples. What is left open follows from the table.</summary>
internal sealed record TableChoice
{
    /// <summary>The sheet of a workbook, or the array of an archive.</summary>
    public string? Part { get; init; }

    /// <summary>The coordinates in order: names, numbers from 1, or ranges such as <c>PC1..PC30</c>.</summary>
    public IReadOnlyList<string>? Columns { get; init; }

    /// <summary>Conditions that a row must all meet.</summary>
    public IReadOnlyList<RowCondition> Where { get; init; } = [];
}
