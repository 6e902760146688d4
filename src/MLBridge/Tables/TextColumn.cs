namespace MLBridge;

/// <summary>A column of text, such as the barcodes of cells.</summary>
/// <param name="Name">Its name.</param>
/// <param name="Cells">One for each row.</param>
public sealed record TextColumn(string Name, IReadOnlyList<string> Cells);
