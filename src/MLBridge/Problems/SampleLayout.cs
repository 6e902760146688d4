using MLBridge.Platform;

namespace MLBridge.Problems;

/// <summary>How the user's tables were read for a problem, so that further ones can be read in the same way.</summary>
internal sealed record SampleLayout
{
    /// <summary>What the tables call the columns that were taken; null for no names, or for q1, q2, ….</summary>
    public string[]? Columns { get; init; }

    /// <summary>The unit that the tables state for each of them, or ""; null if they state none.</summary>
    public string[]? Units { get; init; }

    /// <summary>The entry of an AnnData file's <c>obsm</c> that held them.</summary>
    public string? Obsm { get; init; }

    /// <summary>The layer of an AnnData file that held them.</summary>
    public string? Layer { get; init; }

    /// <summary>The column that names the rows.</summary>
    public string? Id { get; init; }

    /// <summary>The column of the rows' weights.</summary>
    public string? Weight { get; init; }

    /// <summary>The column of the snapshots' times.</summary>
    public string? Time { get; init; }

    /// <summary>Their unit, from the header or from labels such as 12h; null if none is stated.</summary>
    public string? TimeUnit { get; init; }

    /// <summary>What turns the columns into coordinates; null if they are the coordinates.</summary>
    public PrincipalComponents? Components { get; init; }

    /// <summary>The user's names for the problem's coordinates; null if there are none that can be shown.</summary>
    public string[]? CoordinateNames()
    {
        if (Components is null)
        {
            return Columns?.Any(Undecoded.IsIn) == true ? null : Columns;
        }

        // The columns may be principal components themselves, and must not be mistaken for these.
        bool isTaken = Columns?.Any(IsComponentName) ?? false;
        return [.. Enumerable.Range(1, Components.Axes.Length).Select(i => (isTaken ? "component" : "PC") + i)];
    }

    /// <summary>Whether its parts agree with each other, and give this many coordinates.</summary>
    public bool Fits(int dimension)
    {
        int width = Components?.Mean.Length ?? dimension;
        bool axesFit =
            Components is null
            || (Components.Axes.Length == dimension && Components.Axes.All(axis => axis?.Length == width));
        bool Fit(string[]? texts) => texts is null || texts.Count(text => text is not null) == width;
        return axesFit && Fit(Columns) && Fit(Units);
    }

    private static bool IsComponentName(string name) =>
        name.StartsWith("PC", StringComparison.OrdinalIgnoreCase)
        && name[2..].Any(char.IsDigit)
        && !name[2..].Any(char.IsLetter);
}
