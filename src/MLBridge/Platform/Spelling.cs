namespace MLBridge.Platform;

/// <summary>Guesses what a misspelt name was meant to be.</summary>
internal static class Spelling
{
    /// <summary>No known name is this long, and comparing all of a longer text would take time for nothing.</summary>
    private const int MostComparedLetters = 64;

    /// <summary>A name is close if about one letter in so many is wrong, or fewer.</summary>
    private const int LettersPerEdit = 3;

    /// <summary>"Did you mean …?" if a known name is close, else the list of known names.</summary>
    public static string Advice(string name, IEnumerable<string> known)
    {
        string[] names = [.. known];
        string typed = name.Length > MostComparedLetters ? name[..MostComparedLetters] : name;
        string? nearest = names.MinBy(candidate => Distance(typed, candidate));
        int mostEdits = (typed.Length + 1) / LettersPerEdit;
        return nearest is not null && Distance(typed, nearest) <= mostEdits
            ? $"Did you mean '{nearest}'?"
            : $"Use one of: {string.Join(", ", names)}.";
    }

    /// <summary>The number of letters to add, drop, change or swap, whatever their case.</summary>
    private static int Distance(string typed, string known)
    {
        string a = typed.ToUpperInvariant();
        string b = known.ToUpperInvariant();

        // The distance between the first i letters of a and the first j letters of b.
        var edits = new int[a.Length + 1, b.Length + 1];
        for (int i = 0; i <= a.Length; i++)
        {
            for (int j = 0; j <= b.Length; j++)
            {
                if (i == 0 || j == 0)
                {
                    edits[i, j] = i + j;
                    continue;
                }

                int byAddingOrDropping = Math.Min(edits[i - 1, j], edits[i, j - 1]) + 1;
                int byChanging = edits[i - 1, j - 1] + (a[i - 1] == b[j - 1] ? 0 : 1);
                edits[i, j] = Math.Min(byAddingOrDropping, byChanging);
                bool areSwapped = i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1];
                if (areSwapped)
                {
                    edits[i, j] = Math.Min(edits[i, j], edits[i - 2, j - 2] + 1);
                }
            }
        }

        return edits[a.Length, b.Length];
    }
}
