using System.CommandLine;
using Microsoft.Extensions.Logging;

namespace MLBridge.Cli;

/// <summary>
/// The options that choose rows from a table given to a run, and that name the rows and columns written.
/// </summary>
internal sealed class TableFlags
{
    private readonly Option<string[]> where = WhereOption();

    private readonly Option<string?> id = Flags.Create<string?>(
        "--id",
        "COLUMN",
        "Carry this column of the table through, as text. Default: the config's 'id'."
    );

    private readonly Option<bool> names = Flags.Create<bool>(
        "--names",
        null,
        "Name the output's columns after those that the run was trained on, instead of q1, q2, …."
    );

    public TableFlags(Command command)
    {
        command.Add(where);
        command.Add(id);
        command.Add(names);
    }

    public static Option<string[]> WhereOption() =>
        Flags.Create<string[]>(
            "--where",
            "COLUMN=VALUE",
            "Take only these rows. Commas part several values, unless within double quotes. May be repeated."
        );

    /// <summary>Null if no table is given.</summary>
    public NumberTable? ReadStarts(Session session, Bridge bridge, string? path, double start)
    {
        if (path is null && ChoosesFromTable(session))
        {
            throw new UsageException("--where and --id choose from a table. Give one with --from.");
        }

        return path is null ? null : bridge.ReadStates(path, session.Get(id), session.Get(where), start);
    }

    public PointTable ReadTimedStarts(Session session, Bridge bridge, string path, double? start) =>
        new(bridge.ReadTimedStates(path, start, session.Get(id), session.Get(where)));

    public PointTable ReadPoints(Session session, Bridge bridge, string path, bool withMomenta) =>
        new(bridge.ReadPoints(path, withMomenta, session.Get(id), session.Get(where)));

    /// <exception cref="UsageException">One of the options is given.</exception>
    public void RequireNone(Session session)
    {
        if (ChoosesFromTable(session) || session.Get(names))
        {
            throw new UsageException("--where, --id and --names are for a trained run. Leave them out for a config.");
        }
    }

    /// <summary>Writes results, of which each given row has an equal number, one after another.</summary>
    public void Write(Session session, Bridge bridge, NumberTable results, TextColumn? ids, string? path)
    {
        if (ids is not null)
        {
            int each = results.Rows.GetLength(0) / ids.Cells.Count;
            string[] cells = [.. ids.Cells.SelectMany(cell => Enumerable.Repeat(cell, each))];
            results = new NumberTable(results.Columns, results.Rows) { Ids = ids with { Cells = cells } };
        }

        session.Write(session.Get(names) ? bridge.WithOwnNames(results) : results, path);
        if (ids is not null && path?.ToUpperInvariant().Replace(".GZ", "") is [.., '.', 'N', 'P', 'Y' or 'Z'])
        {
            session.Logger.LogWarning("{Path} holds numbers alone. Write .csv or .xlsx to keep the ids.", path);
        }
    }

    private bool ChoosesFromTable(Session session) => session.Get(id) is not null || session.Get(where) is [_, ..];
}
