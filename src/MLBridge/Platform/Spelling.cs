namespace MLBridge.Platform;

/// <summary>Guesses what a misspelt name was meant to be.</summary>
internal static class Spelling
{
    /// <summary>"Did you mean …?" if a known name is close, else the list of known names.</summary>
    public static string Advice(string name, IEnumerable<string> known)
    {
        string[] names = [.. known];
        string typed = name.Length > 64 ? name[..64] : name;
        string? nearest = names.MinBy(candidate => Distance(typed, candidate));
        return nearest is not null && Distance(typed, nearest) <= (typed.Length + 1) / 3
            ? $"Did you mean '{nearest}'?"
            : $"Use one of: {string.Join(", ", names)}.";
    }

    /// <summary>The number of letters to add, drop, change or swap, whatever their case.</summary>
    private static int Distance(string a, string b)
    {
        (a, b) = (a.ToUpperInvariant(), b.ToUpperInvariant());
        var edits = new int[a.Length + 1, b.Length + 1];
        for (int i = 0; i <= a.Length; i++)
        {
            for (int j = 0; j <= b.Length; j++)
            {
                edits[i, j] =
                    i == 0 || j == 0
                        ? i + j
                        : Math.Min(
                            Math.Min(edits[i - 1, j], edits[i, j - 1]) + 1,
                            edits[i - 1, j - 1] + (a[i - 1] == b[j - 1] ? 0 : 1)
                        );
                if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1])
                {
                    edits[i, j] = Math.Min(edits[i, j], edits[i - 2, j - 2] + 1);
                }
            }
        }

        return edits[a.Length, b.Length];
    }
}
