;;; kl1-shell.el --- Run the KL1 shell in a buffer  -*- lexical-binding: t -*-

;; Version: 0.1.0
;; Package-Requires: ((emacs "27.1"))
;; Keywords: languages, processes

;;; Commentary:

;; Runs `kl1c repl' under Comint, with the keys of PDSS's own Emacs library,
;; and sends it the programs of `kl1-mode' buffers.

;;; Code:

(require 'comint)
(require 'kl1-mode)

(defcustom kl1-shell-arguments nil
  "Further arguments of `kl1c repl'."
  :type '(repeat string)
  :group 'kl1)

(defconst kl1-shell-buffer-name "*kl1*"
  "The buffer of the shell.")

(defconst kl1-shell-regions-name "*kl1 regions*"
  "The buffer in which `kl1-shell-add-region' gathers clauses.")

(defconst kl1-shell-prompt-regexp "^\\(?:| \\|\\[debug]\\)\\?- "
  "Matches the prompt of the shell.")

;;;; The process

(defun kl1-shell--buffer ()
  "The buffer of the shell, which is started if it is not running."
  (let ((buffer (get-buffer-create kl1-shell-buffer-name)))
    (unless (comint-check-proc buffer)
      ;; Emacs does the line editing.
      (let ((process-environment (cons "NO_COLOR=1" process-environment))
            (comint-terminfo-terminal "dumb"))
        (with-current-buffer buffer
          (kl1-shell-mode)
          (apply #'make-comint-in-buffer "kl1" buffer kl1-program nil "repl" kl1-shell-arguments))))
    buffer))

;;;###autoload
(defun kl1-shell ()
  "Show the KL1 shell in this window, and start it if need be."
  (interactive)
  (pop-to-buffer-same-window (kl1-shell--buffer)))

(defun kl1-shell-other-window ()
  "Show the KL1 shell in another window, and start it if need be."
  (interactive)
  (switch-to-buffer-other-window (kl1-shell--buffer)))

(defun kl1-shell-send (command)
  "Run COMMAND in the shell, as if it had been typed.
Input that has been typed and not yet sent is kept."
  (with-current-buffer (kl1-shell--buffer)
    (let* ((start (process-mark (get-buffer-process (current-buffer))))
           (typed (delete-and-extract-region start (point-max))))
      (goto-char (point-max))
      (insert command)
      (comint-send-input)
      (insert typed))
    (display-buffer (current-buffer))))

(defun kl1-shell-stop ()
  "End the shell, and leave its buffer."
  (interactive)
  (when-let ((process (get-buffer-process kl1-shell-buffer-name)))
    (delete-process process)))

(defun kl1-shell-restart ()
  "End the shell and start it again."
  (interactive)
  (kl1-shell-stop)
  (kl1-shell))

;;;; Commands of a source buffer

(defun kl1-shell--load (file)
  "Have the shell compile and load FILE."
  (kl1-shell-send (format "comp(\"%s\")." (replace-regexp-in-string "\"" "\"\"" file t t))))

(defun kl1-shell-load-buffer ()
  "Save this file, and have the shell compile and load it."
  (interactive)
  (kl1-shell--load (kl1--saved-file)))

(defun kl1-shell-add-region (start end)
  "Add the text from START to END to what `kl1-shell-load-regions' compiles."
  (interactive "r")
  (let ((text (buffer-substring-no-properties start end)))
    (with-current-buffer (get-buffer-create kl1-shell-regions-name)
      (unless (derived-mode-p 'kl1-mode)
        (kl1-mode))
      (goto-char (point-max))
      (insert text "\n"))))

(defun kl1-shell-load-regions ()
  "Have the shell compile and load the regions that were added, and forget them."
  (interactive)
  (let ((regions (or (get-buffer kl1-shell-regions-name) (user-error "No region has been added")))
        (file (make-temp-file "regions" nil (file-name-extension (or buffer-file-name "a.kl1") t))))
    (with-current-buffer regions
      (write-region nil nil file nil 'silent))
    (kill-buffer regions)
    (add-hook 'kill-emacs-hook (lambda () (delete-file file)))
    (kl1-shell--load file)))

(defun kl1-shell-describe-builtin (name)
  "Show the help for the built-in or command NAME."
  (interactive
   (let ((word (thing-at-point 'symbol t)))
     (list (read-string (if word (format "Describe (default %s): " word) "Describe: ") nil nil word))))
  (kl1-shell-send (format "help(%s)." name)))

;;;; Commands of the shell's buffer

(defun kl1-shell-help ()
  "List the commands of the shell."
  (interactive)
  (kl1-shell-send "help."))

(defun kl1-shell--pause (&rest answers)
  "Pause the running task, and give each of ANSWERS to the shell."
  (let ((process (get-buffer-process (kl1-shell--buffer))))
    (quit-process process t)
    (dolist (answer answers)
      (comint-simple-send process answer))))

(defun kl1-shell--idle-p ()
  "Whether the shell waits for a command."
  (with-current-buffer (kl1-shell--buffer)
    (save-excursion
      (goto-char (process-mark (get-buffer-process (current-buffer))))
      (forward-line 0)
      (looking-at-p kl1-shell-prompt-regexp))))

(defun kl1-shell-collect ()
  "Collect garbage, also in the middle of a task."
  (interactive)
  (if (kl1-shell--idle-p)
      (kl1-shell-send "gc.")
    (kl1-shell--pause "e" "gc." "")))

(defun kl1-shell-statistics ()
  "Show the reductions of the running task, or else the memory and all counts."
  (interactive)
  (if (kl1-shell--idle-p)
      (kl1-shell-send "stat.")
    (kl1-shell--pause "")))

(defun kl1-shell-insert-predicate ()
  "Insert the first MODULE:NAME of the nearest line that has one."
  (interactive)
  (let ((regexp "\\_<[a-z][[:alnum:]_]*:[a-z][[:alnum:]_]*")
        (inhibit-field-text-motion t)
        (case-fold-search nil))
    (insert (save-excursion
              (unless (re-search-backward regexp nil t)
                (user-error "No predicate is named above"))
              (beginning-of-line)
              (re-search-forward regexp)
              (match-string-no-properties 0)))))

(defvar kl1-shell-mode-map
  (let ((map (make-sparse-keymap)))
    (define-key map (kbd "M-.") #'comint-previous-matching-input-from-input)
    (define-key map (kbd "C-c C-y") #'comint-previous-input)
    (define-key map (kbd "C-c k") #'comint-clear-buffer)
    (define-key map (kbd "C-c C-k") #'comint-clear-buffer)
    (define-key map (kbd "C-c m") #'kl1-shell-insert-predicate)
    (define-key map (kbd "C-c C-f") #'kl1-shell-describe-builtin)
    (define-key map (kbd "C-c f") #'kl1-shell-help)
    (define-key map (kbd "C-c C-z") #'comint-interrupt-subjob)
    (define-key map (kbd "C-c C-t") #'kl1-shell-statistics)
    (define-key map (kbd "C-c !") #'kl1-shell-collect)
    (define-key map (kbd "C-c @") #'kl1-shell-stop)
    (define-key map (kbd "C-c ESC") #'kl1-shell-restart)
    map)
  "The keys of `kl1-shell-mode'.")

(define-derived-mode kl1-shell-mode comint-mode "KL1 shell"
  "Major mode for the KL1 shell."
  :syntax-table kl1-mode-syntax-table
  (setq-local comint-prompt-regexp kl1-shell-prompt-regexp
              comint-prompt-read-only t
              font-lock-defaults '(nil t)
              compilation-error-regexp-alist '(kl1c))
  (compilation-shell-minor-mode))

(provide 'kl1-shell)
;;; kl1-shell.el ends here
