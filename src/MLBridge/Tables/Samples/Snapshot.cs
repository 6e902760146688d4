using MLBridge.Text;

namespace MLBridge.Tables;

/// <summary>The rows of a table that were measured at one time.</summary>
internal sealed record Snapshot(double Time, SampleSelection Rows)
{
    /// <summary>Groups rows by their times, which then rise.</summary>
    /// <exception cref="InputException">There are fewer than two times, or one has too few rows.</exception>
    public static Snapshot[] Split(SampleSelection all)
    {
        Snapshot[] snapshots =
        [
            .. all.Times()
                .Zip(all.Rows)
                .GroupBy(pair => pair.First, pair => pair.Second)
                .OrderBy(rows => rows.Key)
                .Select(rows => new Snapshot(rows.Key, all with { Rows = [.. rows] })),
        ];
        if (snapshots.Length < 2)
        {
            throw new InputException(
                $"the chosen rows have {(snapshots is [] ? "no time" : $"only the time {List(snapshots)}")}, "
                    + "and a bridge needs two. Check the column, and any 'where'."
            );
        }

        Snapshot[] small = Array.FindAll(snapshots, snapshot => snapshot.Rows.Rows.Length < End.FewestSamples);
        return small.Length == 0
            ? snapshots
            : throw new InputException(
                $"a snapshot needs at least {End.FewestSamples} rows, and these times have fewer: {List(small)}. "
                    + "Choose the others with 'where', or round the times so that more rows share one."
            );
    }

    public static string List(IEnumerable<Snapshot> snapshots) =>
        NameText.List(snapshots.Select(one => $"{NumberText.Format(one.Time)} ({one.Rows.Rows.Length} rows)"), ", ");
}
