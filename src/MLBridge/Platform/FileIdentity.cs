using System.Globalization;
using System.Text.RegularExpressions;

namespace MLBridge.Platform;

/// <summary>Finds what a path leads to, however it is spelt.</summary>
internal static partial class FileIdentity
{
    /// <summary>Linux's own limit, beyond which links are taken to form a loop.</summary>
    private const int MostLinks = 40;

    /// <summary>
    /// The full path with every symbolic link followed. It need not exist. A link to an open descriptor, which is
    /// where <c>/dev/stdout</c> leads, is left as it is.
    /// </summary>
    public static string Resolve(string path)
    {
        int links = 0;
        string Walk(string start, string rest)
        {
            string root = Path.GetPathRoot(rest) ?? "";
            string reached = root.Length > 0 ? root : start;
            foreach (string name in rest[root.Length..].Split(['/', Path.DirectorySeparatorChar]))
            {
                string next = Path.GetFullPath(Path.Join(reached, name));
                string? target = Descriptor(next) is null ? new FileInfo(next).LinkTarget : null;
                if (target is null)
                {
                    reached = next;
                    continue;
                }

                links++;
                if (links > MostLinks)
                {
                    throw new IOException($"{path}: its symbolic links form a loop.");
                }

                reached = Walk(reached, target);
            }

            return reached;
        }

        return Walk("", Path.GetFullPath(path));
    }

    /// <summary>The descriptor of this process that a <see cref="Resolve"/>d path names, or null.</summary>
    public static int? Descriptor(string resolved)
    {
        Match match = DescriptorPath().Match(resolved);
        Group process = match.Groups["process"];
        bool isOurs = !process.Success || process.Value == new FileInfo("/proc/self").LinkTarget;
        return match.Success && isOurs ? int.Parse(match.Groups["number"].Value, CultureInfo.InvariantCulture) : null;
    }

    /// <summary>Whether both paths lead to one existing file or folder. Hard links are recognised on Linux.</summary>
    public static bool AreSame(string first, string second)
    {
        if (!Path.Exists(first) || !Path.Exists(second))
        {
            return false;
        }

        if (Posix.Status(Path.GetFullPath(first)) is { } one && Posix.Status(Path.GetFullPath(second)) is { } other)
        {
            return one.Device == other.Device && one.Inode == other.Inode;
        }

        StringComparison spelling = OperatingSystem.IsLinux()
            ? StringComparison.Ordinal
            : StringComparison.OrdinalIgnoreCase;
        return Resolve(first).Equals(Resolve(second), spelling);
    }

    /// <summary>Whether a path leads to a file that holds data. Pipes and devices report no length.</summary>
    public static bool HoldsData(string path)
    {
        if (!File.Exists(path))
        {
            return false;
        }

        string resolved = Resolve(path);
        bool isRegular = Posix.Status(resolved)?.IsRegular ?? true;
        return isRegular && new FileInfo(resolved) is { Exists: true, Length: > 0 };
    }

    [GeneratedRegex("^/(dev|proc/(?<process>[0-9]+)(/task/[0-9]+)?)/fd/(?<number>[0-9]{1,9})$")]
    private static partial Regex DescriptorPath();
}
