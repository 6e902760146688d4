using System.Text.RegularExpressions;
using MLBridge.Text;

namespace MLBridge.Tables;

/// <summary>
/// The .xvg files of GROMACS and Grace. The first column is the x axis, and the others go by their legends. Blocks of
/// rows that name the same columns follow each other; blocks that name others, at the same x, stand side by side.
/// </summary>
internal sealed partial class Xvg
{
    private const string TextColumnName = "label";

    private readonly GraceLabels labels = new();
    private readonly List<Block> blocks = [];
    private readonly string path;

    private Xvg(string path) => this.path = path;

    public static bool IsIn(string text) =>
        text.Contains('@')
        && OpeningDirective().IsMatch(NamedRows.Lines(text).FirstOrDefault(line => line.Text[0] != '#').Text ?? "");

    /// <summary>With the option -xvg none there are no directives, and only the name tells the format.</summary>
    public static bool IsNameOfOne(string path) =>
        path.EndsWith(".xvg", StringComparison.OrdinalIgnoreCase)
        || path.EndsWith(".xvg.gz", StringComparison.OrdinalIgnoreCase);

    public static Table Parse(string text, string path)
    {
        var file = new Xvg(path);
        var rows = new NamedRows(path, text.Length);
        file.ReadBlocks(text);
        bool areAlike = file.blocks.TrueForAll(block =>
            block.Names.Order().SequenceEqual(file.blocks[0].Names.Order())
        );
        string[] names = areAlike ? file.OneBelowAnother(rows) : file.SideBySide(rows);
        return rows.ToTable([file.labels.XLabel, .. names], file.Roles(names.Length));
    }

    private void ReadBlocks(string text)
    {
        bool isWithinBlock = false;
        bool followsSeparator = false;
        foreach ((int number, string line) in NamedRows.Lines(text).Where(line => line.Text[0] != '#'))
        {
            if (line[0] is '@' or '&')
            {
                bool beginsAnew = line[0] == '@' && labels.Read(line);
                followsSeparator = (followsSeparator || line[0] == '&') && !beginsAnew;
                isWithinBlock = false;
                continue;
            }

            if (!isWithinBlock)
            {
                blocks.Add(Begin(number, NamedRows.Words(line), followsSeparator));
            }

            blocks[^1].Rows.Add((number, line));
            isWithinBlock = true;
            followsSeparator = false;
        }

        if (blocks.Count > 0 && labels.HasSpareLegend)
        {
            throw UserText.Error(path, "it has more legends than columns. Remove those of the columns that it lacks.");
        }
    }

    private Block Begin(int line, string[] words, bool followsSeparator)
    {
        if (blocks is [.., { XLabel: [_, ..] earlier }] && earlier != labels.XLabel)
        {
            throw Changed(line, $"the x axis is {UserText.Quote(labels.XLabel)}, after {UserText.Quote(earlier)}");
        }

        int numbers = words.Skip(1).TakeWhile(word => NumberText.Parse(word, out _) != NumberForm.None).Count();
        bool hasText = words.Length > 1 + numbers;
        string[] names =
        [
            .. labels.NameNext(numbers, followsSeparator),
            .. hasText ? [TextColumnName] : Array.Empty<string>(),
        ];
        return new Block(labels.XLabel, names, hasText, followsSeparator);
    }

    private string[] OneBelowAnother(NamedRows rows)
    {
        string[] names = blocks.FirstOrDefault()?.Names ?? [];
        foreach (Block block in blocks)
        {
            if (block != blocks[0] && block.FollowsSeparator && block.HasSameX(blocks[0]))
            {
                throw UserText.Error(
                    $"{path}:{block.Rows[0].Line}",
                    "the set after '&' has no legend of its own, so it could be more columns or more rows. "
                        + "Give each set a legend, or remove the '&'."
                );
            }

            int[] order = block.Names.SequenceEqual(names)
                ? [.. Enumerable.Range(0, names.Length)]
                : Array.ConvertAll(names, name => Array.IndexOf(block.Names, name));
            foreach ((int line, string text) in block.Rows)
            {
                string[] cells = Cells(block, line, text);
                rows.Add(line, [cells[0], .. order.Select(place => cells[1 + place])]);
            }
        }

        return names;
    }

    private string[] SideBySide(NamedRows rows)
    {
        Block first = blocks[0];
        string[] names = [.. blocks.SelectMany(block => block.Names)];
        Block? misfit = blocks.Find(block => !block.HasSameX(first));
        if (misfit is not null || names.DistinctBy(NameText.Plain).Count() < names.Length)
        {
            Block other = blocks.Find(block => !block.Names.SequenceEqual(first.Names))!;
            throw Changed(
                other.Rows[0].Line,
                $"the columns are {NameText.List(other.Names)}, after {NameText.List(first.Names)}"
            );
        }

        foreach ((int row, (int line, string text)) in first.Rows.Index())
        {
            IEnumerable<string> ys = blocks.SelectMany(block =>
                Cells(block, block.Rows[row].Line, block.Rows[row].Text).Skip(1)
            );
            rows.Add(line, [NamedRows.Words(text)[0], .. ys]);
        }

        return names;
    }

    /// <summary>A row's numbers, and any text after them as one cell.</summary>
    private string[] Cells(Block block, int line, string text)
    {
        string[] words = NamedRows.Words(text);
        int last = block.Names.Length;
        if (block.HasText ? words.Length <= last : words.Length != last + 1)
        {
            throw UserText.Error(
                $"{path}:{line}",
                $"this row has {words.Length} values, but those above have {last + 1}. Give every row the same columns."
            );
        }

        return block.HasText ? [.. words[..last], string.Join(' ', words[last..])] : words;
    }

    private Dictionary<int, ColumnRole> Roles(int yColumns)
    {
        var roles = new Dictionary<int, ColumnRole>();
        if (yColumns > 0 && ColumnRoles.IsTimeName(labels.XLabel))
        {
            roles[0] = ColumnRole.Time;
        }

        foreach (int column in labels.HasErrorBars ? Enumerable.Range(1, yColumns).Skip(1) : [])
        {
            roles[column] = ColumnRole.ErrorBar;
        }

        return roles;
    }

    private InputException Changed(int line, string how) =>
        UserText.Error(
            $"{path}:{line}",
            $"the header changes: from here on {how}. Put each part in a file of its own."
        );

    [GeneratedRegex(@"^@(\s|type\s|with\s|version\s|target\s|title\s|[xy]axis\s|s[0-9]+\s)", RegexOptions.IgnoreCase)]
    private static partial Regex OpeningDirective();

    /// <summary>Rows with no directive or separator between them.</summary>
    /// <param name="XLabel">The label of the x axis at that place.</param>
    /// <param name="Names">The names of the columns after x.</param>
    /// <param name="HasText">Whether the last of them holds text, such as the residues of gmx rama.</param>
    /// <param name="FollowsSeparator">Whether an &amp; precedes it, and no new labels.</param>
    private sealed record Block(string XLabel, string[] Names, bool HasText, bool FollowsSeparator)
    {
        public List<(int Line, string Text)> Rows { get; } = [];

        public bool HasSameX(Block other) => Xs().SequenceEqual(other.Xs());

        private IEnumerable<string> Xs() => Rows.Select(row => NamedRows.Words(row.Text)[0]);
    }
}
