using MLBridge.Problems;

namespace MLBridge;

/// <summary>Where an end's samples stand in the user's file, so that a message can point at one.</summary>
/// <param name="File">The name of the file.</param>
/// <param name="Rows">The row of each sample, as an editor or a spreadsheet numbers it.</param>
/// <param name="Columns">What the file calls each coordinate, if it has names.</param>
internal sealed record SampleOrigin(string File, IReadOnlyList<int> Rows, IReadOnlyList<string>? Columns)
{
    /// <summary>The file's other columns that sort the samples into groups.</summary>
    public IReadOnlyList<Labels> Labels { get; init; } = [];
}
