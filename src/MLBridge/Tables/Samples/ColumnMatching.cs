using MLBridge.Platform;
using MLBridge.Text;

namespace MLBridge.Tables;

/// <summary>Makes the columns of several tables mean the same coordinates, in the same order.</summary>
internal static class ColumnMatching
{
    private const string ListAdvice = "Give each end 'columns', with its coordinates in the same order.";

    /// <summary>
    /// The table that the others follow: the first whose columns are listed, or else the first with names.
    /// </summary>
    public static SampleSelection? Leader(IEnumerable<SampleSelection> selections) =>
        selections
            .Where(selection => selection.CoordinateNames is not null)
            .OrderBy(selection => selection.Basis != ColumnBasis.Listed)
            .FirstOrDefault();

    /// <summary>One end's selection, made to agree with another's.</summary>
    /// <exception cref="InputException">Their names agree only in part.</exception>
    public static SampleSelection Follow(SampleSelection selection, SampleSelection leader)
    {
        bool bothCalledQ = selection.Basis == ColumnBasis.CalledQ && leader.Basis == ColumnBasis.CalledQ;
        if (ReferenceEquals(selection, leader) || bothCalledQ)
        {
            return selection;
        }

        string[] wanted = leader.CoordinateNames!;
        if (selection.Basis == ColumnBasis.Listed)
        {
            return Misplaced(selection.CoordinateNames ?? [], wanted) is { } name
                ? Warn(
                    selection,
                    $"'columns' lists {UserText.Quote(name)} in another place at each end. Check the order."
                )
                : selection;
        }

        var target = new Target(leader.FileName, wanted, ListAdvice)
        {
            IsListed = leader.Basis == ColumnBasis.Listed,
            MayBeProse = leader.Basis != ColumnBasis.Listed && leader.Table.Header is { MayBeProse: true },
        };
        return Match(selection, target);
    }

    /// <summary>A selection of further points, made to agree with the names that a run was trained on.</summary>
    /// <exception cref="InputException">The names agree only in part.</exception>
    public static SampleSelection FollowRun(SampleSelection selection, string[] names)
    {
        const string Advice = "Name the columns as in training, or q1, q2, ….";
        return selection.Basis == ColumnBasis.CalledQ
            ? selection
            : Match(selection, new Target("the run", names, Advice) { IsListed = true });
    }

    private static SampleSelection Match(SampleSelection selection, Target target)
    {
        string[]? own = selection.CoordinateNames;
        if (selection.Names is null || own?.SequenceEqual(target.Names) == true)
        {
            return target.IsListed && own is not null ? selection with { Basis = ColumnBasis.Listed } : selection;
        }

        var finder = new ColumnFinder(selection.Table, selection.Names);
        bool IsFree(int column) => target.IsListed || selection.Roles[column] != ColumnRole.Reserved;
        int[][] found = Array.ConvertAll(target.Names, name => Array.FindAll(finder.Named(name), IsFree));
        int[] columns = [.. found.Where(places => places.Length == 1).Select(places => places[0]).Distinct()];
        if (columns.Length == target.Names.Length)
        {
            return ByName(selection, columns, target);
        }

        if (own is null || own.Select(NameText.Plain).SequenceEqual(target.Names.Select(NameText.Plain)))
        {
            return selection;
        }

        string both =
            $"{selection.FileName} has the columns {NameText.List(own)}, "
            + $"and {target.Source} has {NameText.List(target.Names)}";
        string advice = target.Advice + Undecoded.AdviceOn([.. own, .. target.Names]);
        bool mayBeProse = target.MayBeProse || selection.Table.Header is { MayBeProse: true };
        bool someAgree = found.Any(places => places.Length > 0);
        if (someAgree && (!mayBeProse || Misplaced(own, target.Names) is not null))
        {
            throw new InputException($"{both}. The names agree only in part. {advice}");
        }

        // With one column there is no order to doubt, and two remarks need not agree.
        return mayBeProse && own.Length == 1
            ? selection
            : Warn(selection, $"{both}. The names differ, so the columns are paired in this order. {advice}");
    }

    private static SampleSelection ByName(SampleSelection selection, int[] columns, Target target)
    {
        SampleSelection matched = selection with
        {
            Columns = columns,
            Basis = target.IsListed ? ColumnBasis.Listed : selection.Basis,
        };
        string[] extra = [.. selection.Columns.Except(columns).Select(selection.Title)];
        return extra.Length == 0 || target.IsListed
            ? matched
            : Warn(
                matched,
                $"{NameText.List(extra)} of {selection.FileName} is left out, "
                    + $"since {target.Source} lacks it. {target.Advice}"
            );
    }

    /// <summary>A name that both lists have, but in different places.</summary>
    private static string? Misplaced(string[] names, string[] others)
    {
        ILookup<string, int> places = others.Index().ToLookup(name => NameText.Plain(name.Item), name => name.Index);
        return names
            .Where((name, i) => places.Contains(NameText.Plain(name)) && !places[NameText.Plain(name)].Contains(i))
            .FirstOrDefault();
    }

    private static SampleSelection Warn(SampleSelection selection, string text) =>
        selection with
        {
            Doubts = [.. selection.Doubts, TableNote.Warning(text)],
        };

    /// <summary>The names to agree with, where they come from, and what to do if they cannot be found.</summary>
    private sealed record Target(string Source, string[] Names, string Advice)
    {
        public bool IsListed { get; init; }

        public bool MayBeProse { get; init; }
    }
}
