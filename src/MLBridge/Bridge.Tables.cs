using MLBridge.Evaluation;
using MLBridge.Platform;
using MLBridge.Tables;
using MLBridge.Text;

namespace MLBridge;

/// <summary>Reads tables as the bridge's samples were read, and names columns as those were named.</summary>
public sealed partial class Bridge
{
    /// <summary>The rows of <see cref="ReadStates"/>, for <see cref="Move"/>.</summary>
    /// <inheritdoc cref="ReadStates" path="/exception"/>
    public double[,] ReadStarts(string path) => ReadStates(path).Rows;

    /// <summary>
    /// Reads positions, or whole states if the table has momenta. If the bridge was trained on named columns, they are
    /// found by those names, and if on their principal components, they are projected. Rows far outside all paths
    /// get a warning.
    /// </summary>
    /// <param name="path">The table.</param>
    /// <param name="id">The column for <see cref="NumberTable.Ids"/>; by default the config's, if it is there.</param>
    /// <param name="where">Conditions that the rows must meet, such as <c>day=2</c> or <c>type=stem,blast</c>.</param>
    /// <param name="start">The time of the rows. If the table gives another, a warning is logged.</param>
    /// <exception cref="InputException">The file cannot be read, or its columns or units do not fit.</exception>
    public NumberTable ReadStates(
        string path,
        string? id = null,
        IReadOnlyList<string>? where = null,
        double? start = null
    )
    {
        Timeline.RequireWithin(start ?? Problem.Start, "start");
        FurtherRows rows = Further(path, id, where);
        return WarnedIfFar(start is { } time ? rows.StartsAt(time) : rows.Starts(), path);
    }

    /// <summary>Reads a time and a position from each row, as <see cref="ReadStates"/> reads positions.</summary>
    /// <param name="path">The table. Its times are called as those of the config's snapshots, or else t.</param>
    /// <param name="withMomenta">Whether momenta follow the positions, if there is inertia.</param>
    /// <param name="id"><inheritdoc cref="ReadStates" path="/param[@name='id']"/></param>
    /// <param name="where"><inheritdoc cref="ReadStates" path="/param[@name='where']"/></param>
    /// <exception cref="InputException">The file or its columns do not fit, or a time is out of range.</exception>
    public NumberTable ReadPoints(
        string path,
        bool withMomenta = false,
        string? id = null,
        IReadOnlyList<string>? where = null
    ) => WarnedIfFar(Further(path, id, where).Points(withMomenta), path);

    /// <summary>Reads rows as <see cref="ReadStates"/> does, with the time of each in a first column.</summary>
    /// <param name="path">The table.</param>
    /// <param name="start">The time of all rows; by default the table's own times, or else the initial end's.</param>
    /// <param name="id"><inheritdoc cref="ReadStates" path="/param[@name='id']"/></param>
    /// <param name="where"><inheritdoc cref="ReadStates" path="/param[@name='where']"/></param>
    /// <inheritdoc cref="ReadPoints" path="/exception"/>
    public NumberTable ReadTimedStates(
        string path,
        double? start = null,
        string? id = null,
        IReadOnlyList<string>? where = null
    )
    {
        Timeline.RequireWithin(start ?? Problem.Start, "start");
        return WarnedIfFar(Further(path, id, where).TimedStarts(start), path);
    }

    /// <summary>
    /// A table of results under the names of the user's columns: <c>q1</c> becomes <c>x</c>, <c>grad_u1</c> becomes
    /// <c>grad_u_x</c>, and <c>t</c> the snapshots' column of times.
    /// </summary>
    /// <exception cref="InputException">The names came from a file that was not in UTF-8.</exception>
    public NumberTable WithOwnNames(NumberTable table)
    {
        ArgumentNullException.ThrowIfNull(table);
        string?[] names =
        [
            Problem.Layout.Time,
            .. Problem.Layout.Components is null ? Problem.Layout.Columns ?? [] : [],
        ];
        if (Array.Find(names, Undecoded.IsIn) is { } garbled)
        {
            throw new InputException(
                $"the run's name {UserText.Quote(garbled)} cannot be written. {Undecoded.Advice} "
                    + "Then train again, or do without the names."
            );
        }

        return new NumberTable(ColumnNames.Own(table.Columns, Problem.Layout), table.Rows) { Ids = table.Ids };
    }

    private NumberTable WarnedIfFar(NumberTable points, string path)
    {
        int first = points.Columns[0] == "t" ? 1 : 0;
        var positions = new double[points.Rows.GetLength(0), Problem.Dimension];
        for (int row = 0; row < positions.GetLength(0); row++)
        {
            points.Rows.Row(row).Slice(first, Problem.Dimension).CopyTo(positions.Row(row));
        }

        if (FarPoints.Warning(Timeline, positions) is { } warning)
        {
            TableNote.Warning(UserText.Printable($"{Path.GetFileName(path)}: {warning}")).Log(Compute.Logger);
        }

        return points;
    }

    private FurtherRows Further(string path, string? id, IReadOnlyList<string>? where)
    {
        ArgumentNullException.ThrowIfNull(path);
        return new FurtherRows(Problem, path, id, where ?? [], Compute.Logger);
    }
}
