using System.Text.RegularExpressions;
using MLBridge.Evaluation;
using MLBridge.Paths;
using MLBridge.Text;
using YamlDotNet.Core;
using YamlDotNet.Core.Events;

namespace MLBridge.Configs;

/// <summary>Builds the tree of a YAML or JSON config from the parser's events, within the limits. Tags construct nothing.</summary>
internal sealed partial class YamlTree
{
    private readonly Dictionary<AnchorName, (ConfigNode Node, int Size)> anchors = [];
    private readonly string text;
    private readonly Func<long, string> placeOfLine;
    private readonly bool isOverride;
    private readonly Parser parser;
    private int size;

    private YamlTree(string text, Func<long, string> placeOfLine, bool isOverride)
    {
        (this.text, this.placeOfLine, this.isOverride) = (text, placeOfLine, isOverride);
        parser = new Parser(new StringReader(text));
    }

    private long Line => parser.Current?.Start.Line ?? 1;

    public static ConfigNode Parse(string text, string path) =>
        new YamlTree(Tidy(text), line => $"{path}:{line}", isOverride: false).Read() with
        {
            Place = path,
        };

    /// <summary>Reads a list or a section given on the command line.</summary>
    public static ConfigNode ParseOverride(string text, string place) =>
        new YamlTree(Tidy(text), _ => place, isOverride: true).Read();

    /// <summary>Undoes what web pages and editors do to a config and YAML forbids, and drops JSON's comments. Lines stay in place.</summary>
    private static string Tidy(string text)
    {
        text = text.Replace('\u00A0', ' ').Replace("\u200B", "");
        if (JsonStart().IsMatch(text))
        {
            return JsonComment()
                .Replace(text, match =>
                    match.Value[0] == '"' ? match.Value : new string('\n', match.ValueSpan.Count('\n'))
                )
                .Replace('\t', ' ');
        }

        // Indentation by tabs alone has one reading. Mixed with spaces, it depends on the editor.
        text = BlankIndent().Replace(text, "");
        return SpaceIndent().IsMatch(text)
            ? text
            : TabIndent().Replace(text, match => new string(' ', 2 * match.Length));
    }

    private ConfigNode Read()
    {
        try
        {
            ConfigNode root = Here();
            parser.Consume<StreamStart>();
            while (parser.TryConsume<DocumentStart>(out _))
            {
                ConfigNode document = Node(depth: 0);
                root =
                    root.IsEmpty ? document
                    : document.IsEmpty ? root
                    : throw document.Error("a second YAML document starts here. Keep one config in a file.");
                parser.Consume<DocumentEnd>();
            }

            return root;
        }
        catch (Exception error)
            when (error
                    is YamlException
                        or InvalidOperationException
                        or ArgumentException
                        or FormatException
                        or OverflowException
            )
        {
            // The scanner reports some malformed text by the framework's exceptions instead of its own.
            throw SyntaxError(error, error is YamlException known ? known.Start.Line : Line);
        }
    }

    private InputException SyntaxError(Exception error, long line)
    {
        if (MixedIndent().Match(text) is { Success: true } tab)
        {
            return UserText.Error(
                placeOfLine(text.AsSpan(0, tab.Index).Count('\n') + 1),
                "this line is indented with a tab, and others with spaces. Use spaces throughout.",
                error
            );
        }

        string cause = error is YamlException ? $" ({error.Message.TrimEnd('.')})" : "";
        return UserText.Error(
            placeOfLine(line),
            $"this is not valid YAML{cause}. Write 'key: value', indent a section evenly, and quote a formula that starts with | [ {{ or *.",
            error
        );
    }

    private ConfigNode Here() => new(placeOfLine(Line)) { IsOverride = isOverride };

    private ConfigNode Node(int depth)
    {
        parser.Accept<NodeEvent>(out NodeEvent? start);
        ConfigNode node = Here();
        int before = size;
        if (parser.TryConsume<AnchorAlias>(out AnchorAlias? alias))
        {
            (ConfigNode shared, int sharedSize) = anchors.TryGetValue(alias.Value, out var anchored)
                ? anchored
                : throw node.Error(
                    $"the alias {UserText.Quote("*" + alias.Value)} has no anchor above it. Define it first, or quote the value."
                );
            Count(sharedSize, node);
            return shared;
        }

        Count(1 + (start is Scalar { Value.Length: var letters } ? letters / 100 : 0), node);
        if (depth > InputLimits.ConfigNesting)
        {
            throw node.Error(
                $"the config is nested more than {InputLimits.ConfigNesting} deep. Check its brackets and indentation."
            );
        }

        if (start is { Tag: { IsEmpty: false, IsLocal: true, IsNonSpecific: false } tag })
        {
            throw node.Error($"the tag {UserText.Quote(tag.Value)} has no meaning here. Write the value itself.");
        }

        node =
            parser.TryConsume<Scalar>(out Scalar? scalar) ? node with { Text = TextOf(scalar) }
            : parser.TryConsume<SequenceStart>(out _) ? node with { Items = Items(depth + 1) }
            : node with { Entries = Entries(depth + 1) };
        if (start is { Anchor.IsEmpty: false })
        {
            anchors[start.Anchor] = (node, size - before);
        }

        return node;
    }

    private static string? TextOf(Scalar scalar) =>
        scalar.Value.Trim() switch
        {
            "" => null,
            "~" or "null" or "Null" or "NULL" when scalar.Style == ScalarStyle.Plain => null,
            ['“' or '„' or '‘', .. var inner, '”' or '“' or '’'] => inner.Trim(),
            var value => value,
        };

    private List<ConfigNode> Items(int depth)
    {
        var items = new List<ConfigNode>();
        while (!parser.TryConsume<SequenceEnd>(out _))
        {
            items.Add(Node(depth));
        }

        return items;
    }

    private List<(string Key, ConfigNode Value)> Entries(int depth)
    {
        List<(string Key, ConfigNode Value)> entries = [],
            merged = [];
        parser.Consume<MappingStart>();
        while (!parser.TryConsume<MappingEnd>(out _))
        {
            ConfigNode key = Node(depth),
                value = Node(depth) with { Place = key.Place };
            if (key.Text == "<<")
            {
                merged.AddRange(
                    (value.Items ?? [value]).SelectMany(section =>
                        section.Entries ?? throw key.Error("'<<' merges sections only. Give it the alias of one.")
                    )
                );
            }
            else
            {
                entries.Add(
                    (key.Text ?? throw key.Error("a key is missing here, or is not a word. Write 'key: value'."), value)
                );
            }
        }

        return [.. merged.ExceptBy(entries.Select(entry => entry.Key), entry => entry.Key), .. entries];
    }

    private void Count(int more, ConfigNode at)
    {
        size += more;
        if (size > InputLimits.ConfigEntries)
        {
            throw at.Error(
                $"the config has more than {InputLimits.ConfigEntries} entries, counting each alias as a copy. Put data in a samples file."
            );
        }
    }

    [GeneratedRegex(@"\A\s*(\{|//|/\*)")]
    private static partial Regex JsonStart();

    [GeneratedRegex(
        """
            "(?>[^"\\\n]+|\\.)*"?|(?<![^\s,{}\[\]])//.*|/\*(?s:.*?)(\*/|\z)
            """
    )]
    private static partial Regex JsonComment();

    [GeneratedRegex(@"^[ \t]+(?=#|$)", RegexOptions.Multiline)]
    private static partial Regex BlankIndent();

    [GeneratedRegex(@"^ ", RegexOptions.Multiline)]
    private static partial Regex SpaceIndent();

    [GeneratedRegex(@"^\t+", RegexOptions.Multiline)]
    private static partial Regex TabIndent();

    [GeneratedRegex(@"^ *\t", RegexOptions.Multiline)]
    private static partial Regex MixedIndent();
}
